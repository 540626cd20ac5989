#ifndef ROADWAVE_NS2_TRACE_H
#define ROADWAVE_NS2_TRACE_H

#include <cstdint>
#include <map>
#include <string>

namespace ns3
{

struct RoadwavePresence
{
    double fromS;
    double toS;
};

/**
 * When each node of an ns-2 mobility or activity file is there, by its number in the file. In a
 * mobility file, that is from its first timed command to one of the file's steps after its last.
 */
std::map<uint32_t, RoadwavePresence> RoadwaveReadPresences(const std::string& path);

} // namespace ns3

#endif
