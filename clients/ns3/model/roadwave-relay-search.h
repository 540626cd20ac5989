#ifndef ROADWAVE_RELAY_SEARCH_H
#define ROADWAVE_RELAY_SEARCH_H

#include <roadwave/roadwave.h>

namespace ns3
{

/** @return whether the user has named a relay, or this program's TraCI client has reached one */
bool RoadwaveKnowsOfRelay(const std::string& address, const std::string& run);

/** Fills in the address and the run of this program's TraCI client. It is fatal if it cannot. */
void RoadwaveFindRelay(roadwave::ClientOptions& options);

} // namespace ns3

#endif
