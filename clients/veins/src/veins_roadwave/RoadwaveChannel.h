#pragma once

#include "veins/base/connectionManager/ChannelAccess.h"

#include "roadwave_omnetpp/Channel.h"

namespace veins {

/**
 * The channel that all of a simulation's PHYs share. The number of a PHY's radio is the id of the PHY's module.
 */
class RoadwaveChannel : public roadwave_omnetpp::Channel {
public:
    using Options = roadwave_omnetpp::Options;
    using Channel::Channel;
    using Channel::fade;
    using Channel::getPacket;

    /** @return the shared channel. All callers must pass the same options. */
    static std::shared_ptr<RoadwaveChannel> get(const Options& options);

    /** Adds a PHY. A PHY on a TraCI vehicle belongs to that vehicle, and any other PHY is a station. */
    void join(ChannelAccess* phy);

    /** @return the carrier to ask for: zero if the server's own frequency is within 1% of this frequency */
    double getCarrier_hz(double frequency_hz);

    // These two methods use the server's own frequency. A link whose mean gain is below minGain_db has no signal.
    roadwave::Packet getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db = {});
    void fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios);

private:
    double serversFrequency_hz = 0; /**< zero until it is first needed */
};

} // namespace veins
