#pragma once

#include "veins/base/phyLayer/AnalogueModel.h"

#include "roadwave_omnetpp/Fading.h"
#include "roadwave_omnetpp/LinkCounts.h"
#include "veins_roadwave/RoadwaveChannel.h"

namespace veins {

/**
 * Applies path loss, obstacles and fading from Roadwave. Fading can raise the power, so this model cannot be used with
 * thresholding.
 *
 * Its parameters in config.xml are all optional: address (string), timeout (double, s), maxDistance (double, m),
 * fading (bool), selective (bool), sparse (bool) and fadingMargin (double, dB).
 */
class RoadwaveModel : public AnalogueModel {
public:
    RoadwaveModel(ChannelAccess* phy, std::map<std::string, cMsgPar>& parameters);
    ~RoadwaveModel() override;

    /** The PHY calls this before it sends a frame. */
    void startSending();
    /** A Signal does not name its sender, so the PHY calls this before each filterSignal. */
    void setSender(int phyId);
    void filterSignal(Signal* signal) override;

    const RoadwaveChannel& getChannel() const;
    long getFrameCount(roadwave::LinkType type) const;
    void recordFrames(cComponent& phy) const;

private:
    /** @return the loss beyond which this signal does not matter, or nothing unless the model is sparse */
    std::optional<double> getMaxLoss_db(const Signal& signal) const;
    void applyFadingByFrequency(const roadwave_omnetpp::Link& link, Signal& signal);

    std::shared_ptr<RoadwaveChannel> channel;
    const int receiverPhyId;
    int senderPhyId = -1;
    roadwave_omnetpp::FadingMode fadingMode;
    std::optional<double> minPower_dBm; /**< A frame with a lower mean power has no signal. Unset unless sparse. */
    std::vector<double> frequencies_hz, ratios; /**< buffers that are reused for each signal */
    roadwave_omnetpp::LinkCounts frames;
};

} // namespace veins
