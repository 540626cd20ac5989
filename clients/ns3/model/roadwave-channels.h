#ifndef ROADWAVE_CHANNELS_H
#define ROADWAVE_CHANNELS_H

#include "ns3/spectrum-channel.h"

namespace ns3
{

/**
 * Finds the channels of a loss model, which ns-3 does not tell it. Those that would skip the model
 * for two nodes at one spot get a filter against that.
 */
std::vector<Ptr<Channel>> RoadwaveJoinChannels(const PropagationLossModel* model);

/** @return the channel's model of antenna arrays, with its own gains and fading, or null */
Ptr<Object> RoadwaveArrayModelOf(Ptr<Channel> channel);

} // namespace ns3

#endif
