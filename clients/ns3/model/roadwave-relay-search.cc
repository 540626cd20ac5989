#include "roadwave-relay-search.h"

#include "ns3/abort.h"

namespace ns3
{

namespace
{

bool
IsGiven(const std::string& address)
{
    return address != roadwave::ClientOptions().address;
}

} // namespace

bool
RoadwaveKnowsOfRelay(const std::string& address, const std::string& run)
{
    return IsGiven(address) || !run.empty() || !roadwave::find_relays().empty();
}

void
RoadwaveFindRelay(roadwave::ClientOptions& options)
{
    if (const auto relays = roadwave::find_relays(); relays.size() == 1 && options.run.empty())
    {
        options.address = IsGiven(options.address) ? options.address : relays[0].address;
        options.run = relays[0].run;
    }
    if (!options.run.empty())
    {
        return;
    }
    try
    {
        const auto runs = roadwave::Client(options).list_runs();
        NS_ABORT_MSG_IF(runs.size() != 1,
                        "Roadwave: the server has "
                            << runs.size()
                            << " runs. Set ns3::RoadwaveConnection::Run to what your TraCI client "
                               "gets from simulation.getParameter(\"\", \"roadwave.run\")");
        options.run = runs[0];
    }
    catch (const roadwave::Error& error)
    {
        NS_FATAL_ERROR("Roadwave: this program has no TraCI connection to roadwave-sumo. Start that "
                       "in place of sumo, before the first packet. Besides, "
                       << error.what());
    }
}

} // namespace ns3
