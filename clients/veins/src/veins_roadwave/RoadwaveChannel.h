#pragma once

#include "veins/base/connectionManager/ChannelAccess.h"

#include "roadwave_omnetpp/Channel.h"

namespace veins {

/**
 * The channel that all of a simulation's PHYs share. A PHY's radio has the id of its module.
 */
class RoadwaveChannel : public roadwave_omnetpp::Channel {
public:
    using Options = roadwave_omnetpp::Options;
    using Channel::Channel;
    using Channel::fade;
    using Channel::getPacket;

    static std::shared_ptr<RoadwaveChannel> get(const Options& options);

    /** A PHY on a TraCI vehicle is that vehicle. Any other is a station. */
    void join(ChannelAccess* phy);

    /** @return the server's carrier for a frame on this frequency: zero if its own is within 1% */
    double getCarrier_hz(double frequency_hz);

    /** These two are on the server's own carrier. */
    roadwave::Packet getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db = {});
    void fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios);

private:
    double servers_hz = 0;
};

} // namespace veins
