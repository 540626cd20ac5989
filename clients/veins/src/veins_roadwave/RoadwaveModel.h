#pragma once

#include "veins/base/phyLayer/AnalogueModel.h"

#include "roadwave_omnetpp/LinkCounts.h"
#include "veins_roadwave/RoadwaveChannel.h"

namespace veins {

/**
 * Path loss, obstacles and fading from Roadwave. Fading can raise the power, so it cannot be used with thresholding.
 *
 * Its parameters in config.xml are all optional: address (string), timeout (double, s), maxDistance (double, m),
 * fading (bool), selective (bool), sparse (bool) and fadingMargin (double, dB).
 */
class RoadwaveModel : public AnalogueModel {
public:
    RoadwaveModel(ChannelAccess* phy, std::map<std::string, cMsgPar>& parameters);
    ~RoadwaveModel() override;

    void startSending();
    /** A Signal does not say who sent it, so the PHY does, before each one. */
    void setSender(int phyId);
    void filterSignal(Signal* signal) override;

    const RoadwaveChannel& getChannel() const;
    long getFrameCount(roadwave::LinkType type) const;
    void recordFrames(cComponent& phy) const;

private:
    std::shared_ptr<RoadwaveChannel> channel;
    const int receiverPhyId;
    int senderPhyId = -1;
    bool fading = true;
    bool selective = true;
    std::optional<double> floor_dBm; /**< for a frame's mean power; unset unless sparse */
    std::vector<double> frequencies_hz, ratios;
    roadwave_omnetpp::LinkCounts frames;
};

} // namespace veins
