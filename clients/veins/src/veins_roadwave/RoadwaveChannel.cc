#include "veins_roadwave/RoadwaveChannel.h"

using namespace veins;

std::shared_ptr<RoadwaveChannel> RoadwaveChannel::get(const Options& options)
{
    auto channel = roadwave_omnetpp::getSharedInstance<RoadwaveChannel>(options);
    if (!(channel->options == options)) throw cRuntimeError("Roadwave: address, timeout and maxDistance must be the same for all NICs");
    return channel;
}

void RoadwaveChannel::join(ChannelAccess* phy)
{
    // Veins' world is flat, so a host's z is a height above its foot. The parameter footZ may give the foot's elevation.
    std::optional<double> footZ_m;
    if (phy->hasPar("footZ") && !std::isnan(phy->par("footZ").doubleValue())) {
        footZ_m = phy->par("footZ").doubleValue();
    }
    const std::string nicPath = phy->getParentModule()->getFullPath();
    Channel::join(phy->getId(), FindModule<>::findHost(phy), nicPath, [phy, footZ_m] {
        const Coord antenna = phy->getAntennaPosition().getPositionAt();
        return roadwave_omnetpp::StationPosition{{antenna.x, antenna.y, antenna.z}, footZ_m};
    });
}

double RoadwaveChannel::getCarrier_hz(double frequency_hz)
{
    if (serversFrequency_hz == 0) serversFrequency_hz = getServersFrequency_hz();
    const bool isNearServersFrequency = std::abs(serversFrequency_hz - frequency_hz) <= 0.01 * frequency_hz;
    return isNearServersFrequency ? 0 : frequency_hz;
}

roadwave::Packet RoadwaveChannel::getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db)
{
    std::optional<double> maxLoss_db;
    if (minGain_db) maxLoss_db = -*minGain_db;
    return getPacketWithinLoss({senderPhyId, receiverPhyId, sentAt}, maxLoss_db);
}

void RoadwaveChannel::fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios)
{
    fade({senderPhyId, receiverPhyId, sentAt}, frequencies_hz, ratios);
}
