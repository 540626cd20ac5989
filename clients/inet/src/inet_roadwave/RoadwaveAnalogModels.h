#pragma once

#include "inet/physicallayer/wireless/common/analogmodel/packetlevel/DimensionalAnalogModel.h"
#include "inet/physicallayer/wireless/common/analogmodel/packetlevel/ScalarAnalogModel.h"

#include "inet_roadwave/RoadwavePathLoss.h"

namespace inet {
namespace physicallayer {

/**
 * What the scalar and the dimensional model add to INET's own.
 */
template<typename Base>
class RoadwaveAnalogModel : public Base
{
  protected:
    virtual void initialize(int stage) override
    {
        Base::initialize(stage);
        if (stage == INITSTAGE_LOCAL)
            pathLoss = RoadwavePathLoss::of(this);
    }

    double computeAntennaGains(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
    {
        const Coord& from = transmission->getStartPosition();
        const Coord& to = arrival->getStartPosition();
        const double sending = this->computeAntennaGain(transmission->getTransmitterAntennaGain(), from, to, transmission->getStartOrientation());
        return sending * this->computeAntennaGain(receiver->getAntenna()->getGain().get(), to, from, arrival->getStartOrientation());
    }

    RoadwavePathLoss *pathLoss = nullptr;
};

class RoadwaveScalarAnalogModel : public RoadwaveAnalogModel<ScalarAnalogModel>
{
  public:
    virtual W computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const override;
};

class RoadwaveDimensionalAnalogModel : public RoadwaveAnalogModel<DimensionalAnalogModel>
{
  public:
    virtual const Ptr<const IFunction<WpHz, Domain<simsec, Hz>>> computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const override;
};

} // namespace physicallayer
} // namespace inet
