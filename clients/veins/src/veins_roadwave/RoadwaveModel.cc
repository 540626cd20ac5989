#include "veins_roadwave/RoadwaveModel.h"

#include "veins/base/toolbox/Signal.h"

using namespace veins;
using roadwave_omnetpp::FadingMode;

namespace {

/** The model's parameters in config.xml. */
struct ModelParameters {
    RoadwaveChannel::Options options;
    bool fading = true;
    bool selective = true;
    bool sparse = false;
    std::optional<double> fadingMargin_db;
};

ModelParameters readParameters(std::map<std::string, cMsgPar>& values)
{
    ModelParameters parameters;
    for (auto& [name, value] : values) {
        if (name == "address") {
            parameters.options.address = value.stringValue();
        }
        else if (name == "timeout") {
            parameters.options.timeout_s = value.doubleValue();
        }
        else if (name == "maxDistance") {
            parameters.options.maxDistance_m = value.doubleValue();
        }
        else if (name == "fading") {
            parameters.fading = value.boolValue();
        }
        else if (name == "selective") {
            parameters.selective = value.boolValue();
        }
        else if (name == "sparse") {
            parameters.sparse = value.boolValue();
        }
        else if (name == "fadingMargin") {
            const double margin_db = value.doubleValue();
            if (std::isnan(margin_db) || margin_db < 0) throw cRuntimeError("RoadwaveModel's fadingMargin is %g dB; it must be 0 or more", margin_db);
            parameters.fadingMargin_db = margin_db;
        }
        else {
            throw cRuntimeError("RoadwaveModel has no parameter '%s'. It has address, timeout, maxDistance, fading, selective, sparse and fadingMargin", name.c_str());
        }
    }
    if (parameters.fadingMargin_db && !parameters.sparse) throw cRuntimeError("RoadwaveModel's fadingMargin has no effect unless sparse is true");
    return parameters;
}

FadingMode getFadingMode(const ModelParameters& parameters)
{
    if (!parameters.fading) return FadingMode::off;
    return parameters.selective ? FadingMode::selective : FadingMode::flat;
}

/** @return the lowest power that matters to a PHY. A frame that is too weak to decode still adds to the noise. */
double getMinRelevantPower_dBm(const ChannelAccess& phy)
{
    const double minPowerLevel_dBm = phy.par("minPowerLevel").doubleValue();
    if (!phy.par("useNoiseFloor").boolValue()) return minPowerLevel_dBm;
    return std::min(minPowerLevel_dBm, phy.par("noiseFloor").doubleValue());
}

} // namespace

RoadwaveModel::RoadwaveModel(ChannelAccess* phy, std::map<std::string, cMsgPar>& values)
    : AnalogueModel(phy)
    , receiverPhyId(phy->getId())
{
    const ModelParameters parameters = readParameters(values);
    fadingMode = getFadingMode(parameters);
    if (parameters.sparse) {
        const double fadingMargin_db = parameters.fadingMargin_db.value_or(roadwave::usual_fading_margin_db);
        minPower_dBm = getMinRelevantPower_dBm(*phy) - fadingMargin_db;
    }
    channel = RoadwaveChannel::get(parameters.options);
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
    if (!channel->hasJoined(senderPhyId)) throw cRuntimeError("Roadwave: a frame came from a NIC without Roadwave's model. Set nicType and analogueModels for all hosts");
    const double centerFrequency_hz = signal->getSpectrum().freqAt(signal->getCenterFrequencyIndex());
    const roadwave_omnetpp::Link link{senderPhyId, receiverPhyId, signal->getSendingStart(), channel->getCarrier_hz(centerFrequency_hz)};
    const roadwave::Packet packet = channel->getPacketWithinLoss(link, getMaxLoss_db(*signal));
    frames.add(packet.link_type);

    const roadwave_omnetpp::SignalGain signalGain = roadwave_omnetpp::getSignalGain(packet, fadingMode);
    *signal *= std::pow(10, signalGain.gain_db / 10);
    if (signalGain.needsFadingByFrequency) applyFadingByFrequency(link, *signal);
}

std::optional<double> RoadwaveModel::getMaxLoss_db(const Signal& signal) const
{
    if (!minPower_dBm) return std::nullopt;
    // When a signal reaches this model, it already has its transmit power and the gains of both antennas.
    const double power_mW = signal.getMax();
    if (power_mW > 0) return 10 * std::log10(power_mW) - *minPower_dBm;
    return std::nullopt;
}

/** Only the frequencies at which the signal has power are computed. */
void RoadwaveModel::applyFadingByFrequency(const roadwave_omnetpp::Link& link, Signal& signal)
{
    frequencies_hz.clear();
    for (size_t i = 0; i < signal.getNumValues(); ++i) {
        if (signal.at(i) != 0) frequencies_hz.push_back(signal.getSpectrum().freqAt(i));
    }
    channel->fade(link, frequencies_hz, ratios);
    auto ratio = ratios.begin();
    for (size_t i = 0; i < signal.getNumValues(); ++i) {
        if (signal.at(i) == 0) continue;
        signal.at(i) *= *ratio;
        ++ratio;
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
