#pragma once

#include <roadwave/roadwave.h>

namespace roadwave_omnetpp {

/**
 * Records the network's scalar roadwaveSeed, once in each simulation run. Its attributes say which model, seed, settings
 * and version computed the channel.
 */
void recordRun(const roadwave::RunDescription& run);

} // namespace roadwave_omnetpp
