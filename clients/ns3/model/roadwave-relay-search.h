#ifndef ROADWAVE_RELAY_SEARCH_H
#define ROADWAVE_RELAY_SEARCH_H

#include <roadwave/roadwave.h>

namespace ns3
{

/** @return whether the user has named a relay, or this program's TraCI client has reached one */
bool RoadwaveIsRelayKnown(const std::string& address, const std::string& run);

/**
 * Fills in the address and the run that belong to this program's TraCI client. Values that the user
 * has set are kept. It is a fatal error if no run can be found.
 */
void RoadwaveFindRelay(roadwave::ClientOptions& options);

} // namespace ns3

#endif
