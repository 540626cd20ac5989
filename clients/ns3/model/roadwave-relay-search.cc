#include "roadwave-relay-search.h"

#include "ns3/abort.h"

namespace ns3
{

namespace
{

bool
IsSetByUser(const std::string& address)
{
    return address != roadwave::ClientOptions().address;
}

} // namespace

bool
RoadwaveIsRelayKnown(const std::string& address, const std::string& run)
{
    return IsSetByUser(address) || !run.empty() || !roadwave::find_relays().empty();
}

void
RoadwaveFindRelay(roadwave::ClientOptions& options)
{
    const auto relays = roadwave::find_relays();
    if (relays.size() == 1 && options.run.empty())
    {
        options.run = relays[0].run;
        if (!IsSetByUser(options.address))
        {
            options.address = relays[0].address;
        }
    }
    if (!options.run.empty())
    {
        return;
    }
    // The relay may be on another machine. If its server has only one run, that run is meant.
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
        NS_FATAL_ERROR(
            "Roadwave: this program has no TraCI connection to roadwave-sumo. Start that "
            "in place of sumo, before the first packet. Besides, "
            << error.what());
    }
}

} // namespace ns3
