#include "veins_roadwave/RoadwaveModel.h"

#include "veins/base/toolbox/Signal.h"

using namespace veins;

namespace {

/** A frame that is too weak to decode still adds to the noise. */
double getLeastLevel_dBm(const ChannelAccess& phy)
{
    const double minPowerLevel_dBm = phy.par("minPowerLevel").doubleValue();
    return phy.par("useNoiseFloor").boolValue() ? std::min(minPowerLevel_dBm, phy.par("noiseFloor").doubleValue()) : minPowerLevel_dBm;
}

} // namespace

RoadwaveModel::RoadwaveModel(ChannelAccess* phy, std::map<std::string, cMsgPar>& parameters)
    : AnalogueModel(phy)
    , receiverPhyId(phy->getId())
{
    RoadwaveChannel::Options options;
    bool sparse = false;
    std::optional<double> fadingMargin_db;
    for (auto& [name, value] : parameters) {
        if (name == "address") {
            options.address = value.stringValue();
        }
        else if (name == "timeout") {
            options.timeout_s = value.doubleValue();
        }
        else if (name == "maxDistance") {
            options.maxDistance_m = value.doubleValue();
        }
        else if (name == "fading") {
            fading = value.boolValue();
        }
        else if (name == "selective") {
            selective = value.boolValue();
        }
        else if (name == "sparse") {
            sparse = value.boolValue();
        }
        else if (name == "fadingMargin") {
            fadingMargin_db = value.doubleValue();
            if (!(*fadingMargin_db >= 0)) throw cRuntimeError("RoadwaveModel's fadingMargin is %g dB; it must be 0 or more", *fadingMargin_db);
        }
        else {
            throw cRuntimeError("RoadwaveModel has no parameter '%s'. It has address, timeout, maxDistance, fading, selective, sparse and fadingMargin", name.c_str());
        }
    }
    if (fadingMargin_db && !sparse) throw cRuntimeError("RoadwaveModel's fadingMargin has no effect unless sparse is true");
    if (sparse) floor_dBm = getLeastLevel_dBm(*phy) - fadingMargin_db.value_or(roadwave::usual_fading_margin_db);
    channel = RoadwaveChannel::get(options);
    channel->join(phy);
}

RoadwaveModel::~RoadwaveModel()
{
    channel->leave(receiverPhyId);
}

void RoadwaveModel::startSending()
{
    channel->update();
}

void RoadwaveModel::setSender(int phyId)
{
    senderPhyId = phyId;
}

void RoadwaveModel::filterSignal(Signal* signal)
{
    // By now the signal has its transmit power and the gains of both antennas.
    std::optional<double> minGain_db;
    if (floor_dBm && signal->getMax() > 0) minGain_db = *floor_dBm - 10 * std::log10(signal->getMax());
    if (!channel->hasJoined(senderPhyId)) throw cRuntimeError("Roadwave: a frame came from a NIC without Roadwave's model. Set nicType and analogueModels for all hosts");
    const double carrier_hz = channel->getCarrier_hz(signal->getSpectrum().freqAt(signal->getCenterFrequencyIndex()));
    const roadwave_omnetpp::Link link{senderPhyId, receiverPhyId, signal->getSendingStart(), carrier_hz};
    const roadwave::Packet packet = channel->getPacket(link, minGain_db);
    frames.add(packet.link_type);
    const bool varies = fading && selective && packet.is_selective;
    *signal *= std::pow(10, (fading && !varies ? packet.rx_power_dbm : packet.mean_power_dbm + packet.shadowing_db) / 10);
    if (!varies) return;

    frequencies_hz.clear();
    for (size_t i = 0; i < signal->getNumValues(); ++i) {
        if (signal->at(i) != 0) frequencies_hz.push_back(signal->getSpectrum().freqAt(i));
    }
    channel->fade(link, frequencies_hz, ratios);
    auto ratio = ratios.begin();
    for (size_t i = 0; i < signal->getNumValues(); ++i) {
        if (signal->at(i) != 0) signal->at(i) *= *ratio++;
    }
}

const RoadwaveChannel& RoadwaveModel::getChannel() const
{
    return *channel;
}

long RoadwaveModel::getFrameCount(roadwave::LinkType type) const
{
    return frames.get(type);
}

void RoadwaveModel::recordFrames(cComponent& phy) const
{
    frames.record(phy);
}
