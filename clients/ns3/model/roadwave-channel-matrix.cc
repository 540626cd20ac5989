#include "roadwave-channel-matrix.h"

#include <type_traits>

namespace ns3
{

namespace
{

using Complex = std::complex<double>;
using ChannelParams = MatrixBasedChannelModel::ChannelParams;
using Coefficients = MatrixBasedChannelModel::Complex3DVector;

/** The components of a field along the unit vectors of the zenith angle and of the azimuth. */
using Field = std::array<Complex, 2>;

/** ThreeGppSpectrumPropagationLossModel uses this rounded value in its Doppler term. */
constexpr double NS3_SPEED_OF_LIGHT_M_S = 3e8;

// ns-3's headers state no version, so the next templates test for the members themselves.

/** From ns-3.41 on, an array has ports, and may have two polarisations. */
template <class Array, class = void>
constexpr bool HAS_PORTS = false;
template <class Array>
constexpr bool HAS_PORTS<Array, std::void_t<decltype(&Array::GetNumPorts)>> = true;

/** From ns-3.42 on, the Doppler term takes the angles from a table of sines and cosines. */
template <class Params, class = void>
constexpr bool HAS_SINE_TABLE = false;
template <class Params>
constexpr bool HAS_SINE_TABLE<Params, std::void_t<decltype(&Params::m_cachedAngleSincos)>> = true;

template <class Array>
size_t
CountElements(const Array& array)
{
    if constexpr (HAS_PORTS<Array>)
    {
        return array.GetNumElems();
    }
    else
    {
        return array.GetNumberOfElements();
    }
}

/** @return the numbers of vertical and horizontal ports */
template <class Array>
std::pair<double, double>
CountPorts(const Array& array)
{
    if constexpr (HAS_PORTS<Array>)
    {
        return {array.GetNumVerticalPorts(), array.GetNumHorizontalPorts()};
    }
    else
    {
        return {1, 1};
    }
}

template <class Array>
Field
GetFieldPattern(const Array& array, size_t element, const roadwave::PathDirection& direction)
{
    const Angles angles(direction.azimuth_rad, direction.zenith_rad);
    std::pair<double, double> pattern;
    if constexpr (HAS_PORTS<Array>)
    {
        pattern = array.GetElementFieldPattern(angles, array.GetElemPol(element));
    }
    else
    {
        pattern = array.GetElementFieldPattern(angles);
    }
    // ns-3 gives the azimuth's component first.
    return {pattern.second, pattern.first};
}

#if __has_include("ns3/matrix-array.h")
Coefficients
CreateCoefficients(size_t rxCount, size_t txCount, size_t pathCount)
{
    return Coefficients(rxCount, txCount, pathCount);
}

Complex&
At(Coefficients& coefficients, size_t rx, size_t tx, size_t path)
{
    return coefficients(rx, tx, path);
}
#else
// In ns-3.37, the coefficients are nested vectors.
Coefficients
CreateCoefficients(size_t rxCount, size_t txCount, size_t pathCount)
{
    const std::vector<Complex> byPath(pathCount);
    return Coefficients(rxCount, Coefficients::value_type(txCount, byPath));
}

Complex&
At(Coefficients& coefficients, size_t rx, size_t tx, size_t path)
{
    return coefficients[rx][tx][path];
}
#endif

/** @return the component of `vector` in this direction */
double
Project(const Vector& vector, const roadwave::PathDirection& direction)
{
    const double horizontal =
        vector.x * std::cos(direction.azimuth_rad) + vector.y * std::sin(direction.azimuth_rad);
    return horizontal * std::sin(direction.zenith_rad) + vector.z * std::cos(direction.zenith_rad);
}

/**
 * ns-3 counts the places from a corner of the array, but the node's antenna is at its centre.
 *
 * @return each element's place relative to the array's centre, in wavelengths
 */
std::vector<Vector>
GetCentredPlaces(const PhasedArrayModel& array)
{
    std::vector<Vector> places;
    Vector sum;
    for (size_t element = 0; element < CountElements(array); ++element)
    {
        places.push_back(array.GetElementLocation(element));
        sum = sum + places.back();
    }
    const Vector centre(sum.x / places.size(), sum.y / places.size(), sum.z / places.size());
    for (Vector& place : places)
    {
        place = place - centre;
    }
    return places;
}

/** @return each element's field pattern in this direction, with the phase of the element's place */
std::vector<Field>
CalcArrayResponse(const PhasedArrayModel& array,
                  const std::vector<Vector>& places,
                  const roadwave::PathDirection& direction)
{
    std::vector<Field> response;
    for (size_t element = 0; element < places.size(); ++element)
    {
        const Complex phasor = std::polar(1.0, 2 * M_PI * Project(places[element], direction));
        const Field pattern = GetFieldPattern(array, element, direction);
        response.push_back({pattern[0] * phasor, pattern[1] * phasor});
    }
    return response;
}

/** Fills the table of sines and cosines with zeros, so that the nodes' velocities do not count. */
template <class Params>
void
ZeroSineTable(Params& params, size_t pathCount)
{
    if constexpr (HAS_SINE_TABLE<Params>)
    {
        const std::vector<std::pair<double, double>> zeros(pathCount);
        params.m_cachedAngleSincos.assign(params.m_angle.size(), zeros);
    }
}

} // namespace

RoadwaveArrayFingerprint
RoadwaveGetFingerprint(const PhasedArrayModel& array)
{
    // Any direction does, if it lies in no plane of symmetry of a usual array.
    const roadwave::PathDirection probe{1.1, 0.4};
    const size_t count = CountElements(array);
    const auto [verticalPorts, horizontalPorts] = CountPorts(array);
    const Vector farCorner = array.GetElementLocation(count - 1);
    const Field first = GetFieldPattern(array, 0, probe);
    const Field last = GetFieldPattern(array, count - 1, probe);
    // A single element has no place to show its bearing, and its pattern may be flat at the back.
    const Field behind = GetFieldPattern(array, 0, {probe.zenith_rad, probe.azimuth_rad - M_PI});
    return {static_cast<double>(count),
            verticalPorts,
            horizontalPorts,
            farCorner.x,
            farCorner.y,
            farCorner.z,
            first[0].real(),
            first[1].real(),
            last[0].real(),
            last[1].real(),
            behind[0].real(),
            behind[1].real()};
}

Coefficients
RoadwaveCalcCoefficients(const RoadwavePaths& paths,
                         const PhasedArrayModel& txArray,
                         const PhasedArrayModel& rxArray)
{
    const std::vector<Vector> txPlaces = GetCentredPlaces(txArray);
    const std::vector<Vector> rxPlaces = GetCentredPlaces(rxArray);
    auto coefficients = CreateCoefficients(rxPlaces.size(), txPlaces.size(), paths.size());
    for (size_t path = 0; path < paths.size(); ++path)
    {
        const roadwave::PolarimetricGain& gain = paths[path].polarimetric_gain;
        const auto txResponse = CalcArrayResponse(txArray, txPlaces, paths[path].departure);
        const auto rxResponse = CalcArrayResponse(rxArray, rxPlaces, paths[path].arrival);
        for (size_t tx = 0; tx < txResponse.size(); ++tx)
        {
            const Field& sent = txResponse[tx];
            const Field arriving{gain[0][0] * sent[0] + gain[0][1] * sent[1],
                                 gain[1][0] * sent[0] + gain[1][1] * sent[1]};
            for (size_t rx = 0; rx < rxResponse.size(); ++rx)
            {
                At(coefficients, rx, tx, path) =
                    rxResponse[rx][0] * arriving[0] + rxResponse[rx][1] * arriving[1];
            }
        }
    }
    return coefficients;
}

Ptr<ChannelParams>
RoadwaveCreateParams(const RoadwavePaths& paths)
{
    using Model = MatrixBasedChannelModel;
    const auto params = Create<ChannelParams>();
    params->m_angle.resize(4);
    for (const roadwave::PropagationPath& path : paths)
    {
        // ns-3's header says nanoseconds, but its code takes seconds.
        params->m_delay.push_back(path.delay_s);
        params->m_angle[Model::AOA_INDEX].push_back(RadiansToDegrees(path.arrival.azimuth_rad));
        params->m_angle[Model::ZOA_INDEX].push_back(RadiansToDegrees(path.arrival.zenith_rad));
        params->m_angle[Model::AOD_INDEX].push_back(RadiansToDegrees(path.departure.azimuth_rad));
        params->m_angle[Model::ZOD_INDEX].push_back(RadiansToDegrees(path.departure.zenith_rad));
    }
    params->m_alpha.assign(paths.size(), 1);
    params->m_D.assign(paths.size(), 0);
    ZeroSineTable(*params, paths.size());
    return params;
}

void
RoadwaveSetDopplerShifts(ChannelParams& params,
                         const RoadwavePaths& paths,
                         double frequencyHz,
                         const Vector& senderVelocity,
                         const Vector& receiverVelocity)
{
    // ns-3's shift is (departure . senderVelocity + arrival . receiverVelocity + 2 alpha D) f / c.
    // It pairs the departure with the sender even if the signal runs against the matrix.
    for (size_t i = 0; i < paths.size(); ++i)
    {
        const roadwave::PropagationPath& path = paths[i];
        double speedMS = path.doppler_hz * NS3_SPEED_OF_LIGHT_M_S / frequencyHz;
        if (!HAS_SINE_TABLE<ChannelParams>)
        {
            speedMS -= Project(senderVelocity, path.departure);
            speedMS -= Project(receiverVelocity, path.arrival);
        }
        params.m_D[i] = speedMS / 2;
    }
}

} // namespace ns3
