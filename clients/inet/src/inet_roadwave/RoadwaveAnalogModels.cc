#include "inet_roadwave/RoadwaveAnalogModels.h"

#include "inet/common/math/Functions.h"

namespace inet {
namespace physicallayer {

Define_Module(RoadwaveScalarAnalogModel);
Define_Module(RoadwaveDimensionalAnalogModel);

namespace {

using TimeAndFrequency = Domain<simsec, Hz>;

// A signal's band is cut into this many subbands, as in INET's own model.
constexpr int NUM_SUBBANDS = 10;

template<typename Signal>
const Signal& getSignal(const ITransmission *transmission)
{
    return *check_and_cast<const Signal *>(transmission->getAnalogModel());
}

/**
 * Returns a gain that is constant in time and within each subband. The gains of the first and the last subband also
 * apply outside the band.
 */
Ptr<const IFunction<double, TimeAndFrequency>> makeStepFunction(const std::vector<double>& gains, Hz lowerEdge, Hz subbandWidth)
{
    if (gains.size() == 1)
        return makeShared<ConstantFunction<double, TimeAndFrequency>>(gains.front());
    std::map<Hz, double> steps = {{getLowerBound<Hz>(), gains.front()}, {getUpperBound<Hz>(), gains.back()}};
    for (size_t i = 1; i < gains.size(); i++)
        steps[lowerEdge + subbandWidth * static_cast<double>(i)] = gains[i];
    const auto overFrequency = makeShared<Interpolated1DFunction<double, Hz>>(steps, &LeftInterpolator<Hz, double>::singleton);
    const auto overTime = makeShared<ConstantFunction<double, Domain<simsec>>>(1);
    return makeShared<Combined2DFunction<double, simsec, Hz>>(overTime, overFrequency);
}

} // namespace

W RoadwaveScalarAnalogModel::computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
{
    const W transmitPower = getSignal<IScalarSignal>(transmission).getPower();
    const Hz carrier = getSignal<INarrowbandSignal>(transmission).getCenterFrequency();
    const double gain = computeAntennaGains(receiver, transmission, arrival) * pathLoss->computeGain(receiver, transmission, carrier);
    return transmitPower * std::min(gain, 1.0);
}

const Ptr<const IFunction<WpHz, TimeAndFrequency>> RoadwaveDimensionalAnalogModel::computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
{
    const auto& transmitPower = getSignal<IDimensionalSignal>(transmission).getPower();
    const auto& band = getSignal<INarrowbandSignal>(transmission);
    const Hz lowerEdge = band.getCenterFrequency() - band.getBandwidth() / 2;
    const Hz subbandWidth = band.getBandwidth() / NUM_SUBBANDS;
    std::vector<double> subbandCenters_hz;
    if (!attenuateWithCenterFrequency) {
        for (int i = 0; i < NUM_SUBBANDS; i++)
            subbandCenters_hz.push_back(Hz(lowerEdge + subbandWidth * (i + 0.5)).get());
    }

    std::vector<double> gains = pathLoss->computeGains(receiver, transmission, band.getCenterFrequency(), subbandCenters_hz);
    const double antennaGains = computeAntennaGains(receiver, transmission, arrival);
    for (double& gain : gains)
        gain = std::min(antennaGains * gain, 1.0);
    const Point<simsec, Hz> delay(simsec(arrival->getStartTime() - transmission->getStartTime()), Hz(0));
    const auto delayedPower = makeShared<DomainShiftedFunction<WpHz, TimeAndFrequency>>(transmitPower, delay);
    return delayedPower->multiply(makeStepFunction(gains, lowerEdge, subbandWidth));
}

} // namespace physicallayer
} // namespace inet
