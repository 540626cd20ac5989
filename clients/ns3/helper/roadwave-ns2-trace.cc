#include "roadwave-ns2-trace.h"

#include "ns3/abort.h"

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <optional>
#include <set>

namespace ns3
{

namespace
{

/** A line of the form `$ns_ at TIME "$VARIABLE(NUMBER) VERB ..."`. */
struct TimedCommand
{
    double timeS;
    std::string variable; //!< "node_" in a mobility file, and "g" in an activity file
    uint32_t nodeNumber;
    std::string verb; //!< in an activity file, "start" or "stop"
};

/** @return the line's command, or nothing if the line is of another kind */
std::optional<TimedCommand>
ParseTimedCommand(std::string line)
{
    const std::string byteOrderMark = "\xEF\xBB\xBF";
    if (line.rfind(byteOrderMark, 0) == 0)
    {
        line.erase(0, byteOrderMark.size());
    }
    double timeS = 0;
    char variable[8];
    unsigned nodeNumber = 0;
    char verb[8];
    const char* const format = " $ns_ at %lf \" $%7[^(](%u) %7[a-z]";
    if (std::sscanf(line.c_str(), format, &timeS, variable, &nodeNumber, verb) != 4)
    {
        return std::nullopt;
    }
    return TimedCommand{timeS, variable, nodeNumber, verb};
}

/** @return the shortest gap between two times, or infinity if there are fewer than two times */
double
FindTimeStepS(const std::set<double>& timesS)
{
    double stepS = INFINITY;
    double previousS = -INFINITY;
    for (const double timeS : timesS)
    {
        stepS = std::min(stepS, timeS - previousS);
        previousS = timeS;
    }
    return stepS;
}

} // namespace

std::map<uint32_t, RoadwavePresence>
RoadwaveReadPresences(const std::string& path)
{
    std::ifstream file(path);
    NS_ABORT_MSG_IF(!file, "Roadwave: cannot read " << path << ": " << std::strerror(errno));
    std::map<uint32_t, RoadwavePresence> fromMoves;
    std::map<uint32_t, RoadwavePresence> fromActivities;
    std::set<double> moveTimesS;
    for (std::string line; std::getline(file, line);)
    {
        const auto command = ParseTimedCommand(line);
        if (!command)
        {
            continue;
        }
        const auto& [timeS, variable, nodeNumber, verb] = *command;
        NS_ABORT_MSG_UNLESS(timeS >= 0 && timeS < 1e9,
                            "Roadwave: " << path << ": bad time in " << line);
        if (variable == "node_")
        {
            fromMoves.try_emplace(nodeNumber, RoadwavePresence{timeS, timeS});
            RoadwavePresence& presence = fromMoves.at(nodeNumber);
            presence.fromS = std::min(presence.fromS, timeS);
            presence.toS = std::max(presence.toS, timeS);
            moveTimesS.insert(timeS);
        }
        else if (variable == "g")
        {
            fromActivities.try_emplace(nodeNumber, RoadwavePresence{0, INFINITY});
            RoadwavePresence& presence = fromActivities.at(nodeNumber);
            if (verb == "start")
            {
                presence.fromS = timeS;
            }
            else
            {
                presence.toS = timeS;
            }
        }
    }
    NS_ABORT_MSG_IF(fromMoves.empty() && fromActivities.empty(),
                    "Roadwave: " << path << " has no `$ns_ at` line for a $node_ or a $g");
    if (!fromActivities.empty())
    {
        return fromActivities;
    }
    const double stepS = FindTimeStepS(moveTimesS);
    for (auto& [nodeNumber, presence] : fromMoves)
    {
        presence.toS += stepS;
    }
    return fromMoves;
}

} // namespace ns3
