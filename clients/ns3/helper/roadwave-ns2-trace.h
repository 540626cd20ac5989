#ifndef ROADWAVE_NS2_TRACE_H
#define ROADWAVE_NS2_TRACE_H

#include <cstdint>
#include <map>
#include <string>

namespace ns3
{

/** The time during which a node of an ns-2 trace is in the scene. */
struct RoadwavePresence
{
    double fromS;
    double toS; //!< infinite if the node never leaves
};

/**
 * Reads an ns-2 mobility file or activity file. In a mobility file, a node is present from its
 * first timed command until one time step after its last timed command.
 *
 * @return the presence of each node, by the node's number in the file
 */
std::map<uint32_t, RoadwavePresence> RoadwaveReadPresences(const std::string& path);

} // namespace ns3

#endif
