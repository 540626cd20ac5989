#include "inet_roadwave/RoadwaveAnalogModels.h"

#include "inet/common/math/Functions.h"

namespace inet {
namespace physicallayer {

Define_Module(RoadwaveScalarAnalogModel);
Define_Module(RoadwaveDimensionalAnalogModel);

namespace {

using Plane = Domain<simsec, Hz>;

// As many as INET's own model cuts a signal's band into.
constexpr int PARTS = 10;

template<typename Signal>
const Signal& signalOf(const ITransmission *transmission)
{
    return *check_and_cast<const Signal *>(transmission->getAnalogModel());
}

/** Each gain holds for one part of the band. The outer two go on beyond it. */
Ptr<const IFunction<double, Plane>> makeSteps(const std::vector<double>& gains, Hz lowest, Hz width)
{
    if (gains.size() == 1)
        return makeShared<ConstantFunction<double, Plane>>(gains.front());
    std::map<Hz, double> steps = {{getLowerBound<Hz>(), gains.front()}, {getUpperBound<Hz>(), gains.back()}};
    for (size_t i = 1; i < gains.size(); i++)
        steps[lowest + width * static_cast<double>(i)] = gains[i];
    const auto overFrequency = makeShared<Interpolated1DFunction<double, Hz>>(steps, &LeftInterpolator<Hz, double>::singleton);
    return makeShared<Combined2DFunction<double, simsec, Hz>>(makeShared<ConstantFunction<double, Domain<simsec>>>(1), overFrequency);
}

} // namespace

W RoadwaveScalarAnalogModel::computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
{
    const W sent = signalOf<IScalarSignal>(transmission).getPower();
    const Hz carrier = signalOf<INarrowbandSignal>(transmission).getCenterFrequency();
    return sent * std::min(computeAntennaGains(receiver, transmission, arrival) * pathLoss->computeGain(receiver, transmission, carrier), 1.0);
}

const Ptr<const IFunction<WpHz, Plane>> RoadwaveDimensionalAnalogModel::computeReceptionPower(const IRadio *receiver, const ITransmission *transmission, const IArrival *arrival) const
{
    const auto& sent = signalOf<IDimensionalSignal>(transmission).getPower();
    const auto& band = signalOf<INarrowbandSignal>(transmission);
    const Hz lowest = band.getCenterFrequency() - band.getBandwidth() / 2, width = band.getBandwidth() / PARTS;
    std::vector<double> middles_hz;
    for (int i = 0; i < PARTS && !attenuateWithCenterFrequency; i++)
        middles_hz.push_back(Hz(lowest + width * (i + 0.5)).get());

    std::vector<double> gains = pathLoss->computeGains(receiver, transmission, band.getCenterFrequency(), middles_hz);
    const double antennas = computeAntennaGains(receiver, transmission, arrival);
    for (double& gain : gains)
        gain = std::min(antennas * gain, 1.0);
    const Point<simsec, Hz> delay(simsec(arrival->getStartTime() - transmission->getStartTime()), Hz(0));
    return makeShared<DomainShiftedFunction<WpHz, Plane>>(sent, delay)->multiply(makeSteps(gains, lowest, width));
}

} // namespace physicallayer
} // namespace inet
