#include "veins_roadwave/RoadwaveChannel.h"

using namespace veins;

std::shared_ptr<RoadwaveChannel> RoadwaveChannel::get(const Options& options)
{
    auto channel = roadwave_omnetpp::share<RoadwaveChannel>(options);
    if (!(channel->options == options)) throw cRuntimeError("Roadwave: address, timeout and maxDistance must be the same for all NICs");
    return channel;
}

void RoadwaveChannel::join(ChannelAccess* phy)
{
    // Veins' world is flat, so a host's z is a height above its foot. The PHY may say where that is.
    std::optional<double> footZ_m;
    if (phy->hasPar("footZ") && !std::isnan(phy->par("footZ").doubleValue())) footZ_m = phy->par("footZ").doubleValue();
    Channel::join(phy->getId(), FindModule<>::findHost(phy), phy->getParentModule()->getFullPath(), [phy, footZ_m] {
        const Coord antenna = phy->getAntennaPosition().getPositionAt();
        return roadwave_omnetpp::Place{{antenna.x, antenna.y, antenna.z}, footZ_m};
    });
}

double RoadwaveChannel::getCarrier_hz(double frequency_hz)
{
    if (!servers_hz) servers_hz = getServersFrequency_hz();
    return std::abs(servers_hz - frequency_hz) <= 0.01 * frequency_hz ? 0 : frequency_hz;
}

roadwave::Packet RoadwaveChannel::getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db)
{
    return getPacket({senderPhyId, receiverPhyId, sentAt}, minGain_db);
}

void RoadwaveChannel::fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios)
{
    fade({senderPhyId, receiverPhyId, sentAt}, frequencies_hz, ratios);
}
