#pragma once

#include "inet/physicallayer/wireless/common/analogmodel/packetlevel/DimensionalAnalogModel.h"
#include "inet/physicallayer/wireless/common/analogmodel/packetlevel/ScalarAnalogModel.h"

#include "inet_roadwave/RoadwavePathLoss.h"

namespace inet {
namespace physicallayer {

/**
 * The code that the scalar and the dimensional analog model share. Base is INET's own model.
 */
template<typename Base>
class RoadwaveAnalogModel : public Base
{
  protected:
    virtual void initialize(int stage) override
    {
        Base::initialize(stage);
        if (stage == INITSTAGE_LOCAL)
            pathLoss = RoadwavePathLoss::findFor(this);
    }

    /** Returns the product of the two antennas' gains along the straight line between them. */
    double computeAntennaGains(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
    {
        const Coord& from = transmission->getStartPosition();
        const Coord& to = arrival->getStartPosition();
        const double transmitterGain = this->computeAntennaGain(transmission->getTransmitterAntennaGain(), from, to, transmission->getStartOrientation());
        const double receiverGain = this->computeAntennaGain(receiver->getAntenna()->getGain().get(), to, from, arrival->getStartOrientation());
        return transmitterGain * receiverGain;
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
