#include "veins_roadwave/RoadwaveModel.h"

#include "veins/base/toolbox/Signal.h"

using namespace veins;

RoadwaveModel::RoadwaveModel(ChannelAccess* phy, std::map<std::string, cMsgPar>& parameters)
    : AnalogueModel(phy)
    , receiverPhyId(phy->getId())
{
    RoadwaveChannel::Options options;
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
        else {
            throw cRuntimeError("RoadwaveModel has no parameter '%s'. It has address, timeout, maxDistance, fading and selective", name.c_str());
        }
    }
    channel = RoadwaveChannel::get(options);
    channel->join(phy);
}

RoadwaveModel::~RoadwaveModel()
{
    channel->leave(receiverPhyId);
}

void RoadwaveModel::setSender(int phyId)
{
    senderPhyId = phyId;
}

void RoadwaveModel::filterSignal(Signal* signal)
{
    const roadwave::Packet packet = channel->getPacket(senderPhyId, receiverPhyId, signal->getSendingStart());
    ++frameCounts.at(static_cast<size_t>(packet.link_type));
    const bool varies = fading && selective && packet.is_selective;
    *signal *= std::pow(10, (fading && !varies ? packet.rx_power_dbm : packet.mean_power_dbm + packet.shadowing_db) / 10);
    if (!varies) return;

    frequencies_hz.clear();
    for (size_t i = 0; i < signal->getNumValues(); ++i) {
        if (signal->at(i) != 0) frequencies_hz.push_back(signal->getSpectrum().freqAt(i));
    }
    channel->fade(senderPhyId, receiverPhyId, signal->getSendingStart(), frequencies_hz, ratios);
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
    return frameCounts.at(static_cast<size_t>(type));
}
