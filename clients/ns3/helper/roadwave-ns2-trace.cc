#include "roadwave-ns2-trace.h"

#include "ns3/abort.h"

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <set>

namespace ns3
{

std::map<uint32_t, RoadwavePresence>
RoadwaveReadPresences(const std::string& path)
{
    std::ifstream file(path);
    NS_ABORT_MSG_IF(!file, "Roadwave: cannot read " << path << ": " << std::strerror(errno));
    std::map<uint32_t, RoadwavePresence> moves;
    std::map<uint32_t, RoadwavePresence> activities;
    std::set<double> timesS;
    for (std::string line; std::getline(file, line);)
    {
        const bool hasMark = line.rfind("\xEF\xBB\xBF", 0) == 0;
        double timeS = 0;
        char variable[8];
        char verb[8];
        unsigned number = 0;
        const char* const form = " $ns_ at %lf \" $%7[^(](%u) %7[a-z]";
        if (std::sscanf(line.c_str() + 3 * hasMark, form, &timeS, variable, &number, verb) != 4)
        {
            continue;
        }
        NS_ABORT_MSG_UNLESS(timeS >= 0 && timeS < 1e9, "Roadwave: " << path << ": bad time in " << line);
        if (variable == std::string("node_"))
        {
            auto& span = moves.try_emplace(number, RoadwavePresence{timeS, timeS}).first->second;
            span = {std::min(span.fromS, timeS), std::max(span.toS, timeS)};
            timesS.insert(timeS);
        }
        else if (variable == std::string("g"))
        {
            auto& span = activities.try_emplace(number, RoadwavePresence{0, INFINITY}).first->second;
            (verb == std::string("start") ? span.fromS : span.toS) = timeS;
        }
    }
    NS_ABORT_MSG_IF(moves.empty() && activities.empty(),
                    "Roadwave: " << path << " has no `$ns_ at` line for a $node_ or a $g");
    double stepS = INFINITY;
    double lastS = -INFINITY;
    for (const double timeS : timesS)
    {
        stepS = std::min(stepS, timeS - lastS);
        lastS = timeS;
    }
    for (auto& entry : moves)
    {
        entry.second.toS += stepS;
    }
    return activities.empty() ? moves : activities;
}

} // namespace ns3
