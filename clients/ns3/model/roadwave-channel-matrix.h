#ifndef ROADWAVE_CHANNEL_MATRIX_H
#define ROADWAVE_CHANNEL_MATRIX_H

// Turns paths into the records of a MatrixBasedChannelModel. Each path becomes one of ns-3's
// clusters. The source file holds everything that differs between the versions of ns-3.

#include "ns3/matrix-based-channel-model.h"

#include <roadwave/paths.h>

namespace ns3
{

using RoadwavePaths = std::vector<roadwave::PropagationPath>;

/** A few numbers that change when an array is turned, resized or given other elements. */
using RoadwaveArrayFingerprint = std::array<double, 12>;

RoadwaveArrayFingerprint RoadwaveGetFingerprint(const PhasedArrayModel& array);

/** @return each path's amplitude, indexed by receive element, transmit element and path */
MatrixBasedChannelModel::Complex3DVector RoadwaveCalcCoefficients(const RoadwavePaths& paths,
                                                                  const PhasedArrayModel& txArray,
                                                                  const PhasedArrayModel& rxArray);

/** @return the paths' delays and angles. RoadwaveSetDopplerShifts must complete the record. */
Ptr<MatrixBasedChannelModel::ChannelParams> RoadwaveCreateParams(const RoadwavePaths& paths);

/**
 * Makes ns-3 apply each path's own Doppler shift, which includes the movement of reflecting
 * vehicles, in place of the shift that ns-3 derives from the nodes' velocities.
 *
 * @param frequencyHz the attribute Frequency of the channel model
 * @param senderVelocity the velocity of the node that sends the present signal
 * @param receiverVelocity the velocity of the node that receives the present signal
 */
void RoadwaveSetDopplerShifts(MatrixBasedChannelModel::ChannelParams& params,
                              const RoadwavePaths& paths,
                              double frequencyHz,
                              const Vector& senderVelocity,
                              const Vector& receiverVelocity);

} // namespace ns3

#endif
