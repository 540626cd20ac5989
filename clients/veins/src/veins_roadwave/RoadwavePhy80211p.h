#pragma once

#include "veins/modules/phy/PhyLayer80211p.h"

#include "veins_roadwave/RoadwaveModel.h"

namespace veins {

/**
 * See the NED file.
 */
class RoadwavePhy80211p : public PhyLayer80211p {
public:
    void initialize(int stage) override;
    void finish() override;

protected:
    std::unique_ptr<AnalogueModel> getAnalogueModelFromName(std::string name, ParameterMap& params) override;
    void handleUpperMessage(cMessage* frame) override;
    void filterSignal(AirFrame* frame) override;

    RoadwaveModel* model = nullptr; /**< owned by the list of analogue models */
};

} // namespace veins
