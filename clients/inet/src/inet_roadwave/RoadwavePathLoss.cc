#include "inet_roadwave/RoadwavePathLoss.h"

#include "inet/common/ModuleAccess.h"

#include "inet_roadwave/RoadwaveAnalogModels.h"
#include "roadwave_omnetpp/Fading.h"

namespace inet {
namespace physicallayer {

Define_Module(RoadwavePathLoss);

namespace {

// INET's range gets this margin, because the server's antennas are not exactly at INET's positions. For example, the
// antenna of a long vehicle is far behind the vehicle's front.
constexpr double RANGE_MARGIN_M = 200;

const simsignal_t linkTypeSignal = cComponent::registerSignal("linkType");

} // namespace

RoadwavePathLoss *RoadwavePathLoss::findFor(cModule *analogModel)
{
    cModule *found = analogModel->getParentModule()->getSubmodule("pathLoss");
    auto pathLoss = dynamic_cast<RoadwavePathLoss *>(found);
    if (!pathLoss)
        throw cRuntimeError("Roadwave: the medium's path loss is %s, which would take no effect. Set its pathLoss.typename to \"RoadwavePathLoss\"", found->getComponentType()->getName());
    return pathLoss;
}

void RoadwavePathLoss::initialize(int stage)
{
    if (stage != INITSTAGE_LOCAL)
        return;
    fading = par("fading");
    defaultHeight_m = par("defaultHeight");
    channel = std::make_unique<roadwave_omnetpp::Channel>();
    isScalar = dynamic_cast<RoadwaveScalarAnalogModel *>(getParentModule()->getSubmodule("analogModel")) != nullptr;
    checkMedium();
    for (const simsignal_t signal : {IRadioMedium::radioAddedSignal, IRadioMedium::radioRemovedSignal, IRadioMedium::signalAddedSignal})
        getParentModule()->subscribe(signal, this);
}

void RoadwavePathLoss::checkMedium() const
{
    const cModule *medium = getParentModule();
    const cModule *analogModel = medium->getSubmodule("analogModel");
    if (!isScalar && !dynamic_cast<const RoadwaveDimensionalAnalogModel *>(analogModel))
        throw cRuntimeError("Roadwave: the medium's analog model is %s, which does not ask Roadwave. Set its analogModel.typename to \"RoadwaveScalarAnalogModel\" or \"RoadwaveDimensionalAnalogModel\"", analogModel->getComponentType()->getName());
    const cModule *noise = medium->getSubmodule("backgroundNoise");
    if (noise && strstr(noise->getClassName(), isScalar ? "Dimensional" : "Scalar"))
        throw cRuntimeError("Roadwave: %s does not go with the medium's %s. Choose the other of Roadwave's two analog models", analogModel->getComponentType()->getName(), noise->getComponentType()->getName());
    if (const cModule *obstacleLoss = medium->getSubmodule("obstacleLoss"))
        throw cRuntimeError("Roadwave: its powers include the obstacles, but the medium has %s too. Set its obstacleLoss.typename to \"\"", obstacleLoss->getComponentType()->getName());
    const cModule *limits = medium->getSubmodule("mediumLimitCache");
    const bool hasMaxDistance = !std::isinf(channel->options.maxDistance_m);
    for (const char *range : {"maxCommunicationRange", "maxInterferenceRange"}) {
        if (!hasMaxDistance && limits->hasPar(range) && std::isfinite(limits->par(range).doubleValue()))
            throw cRuntimeError("Roadwave: the medium's mediumLimitCache.%s would cut off links that Roadwave delivers. Take it out, or set roadwave-max-distance", range);
    }
}

void RoadwavePathLoss::checkTransmission(const cObject *transmission) const
{
    const auto *signal = check_and_cast<const ITransmission *>(transmission)->getAnalogModel();
    const bool fitsAnalogModel = isScalar ? dynamic_cast<const IScalarSignal *>(signal) != nullptr : dynamic_cast<const IDimensionalSignal *>(signal) != nullptr;
    if (!fitsAnalogModel)
        throw cRuntimeError("Roadwave: the medium's analog model is for %s radios, but a %s was sent", isScalar ? "scalar" : "dimensional", transmission->getClassName());
}

void RoadwavePathLoss::finish()
{
    frames.record(*this);
}

void RoadwavePathLoss::receiveSignal(cComponent *, simsignal_t signal, cObject *object, cObject *)
{
    if (signal == IRadioMedium::signalAddedSignal) {
        checkTransmission(object);
        channel->update();
    }
    else if (signal == IRadioMedium::radioAddedSignal)
        join(check_and_cast<const IRadio *>(object));
    else
        channel->leave(check_and_cast<const IRadio *>(object)->getId());
}

void RoadwavePathLoss::join(const IRadio *radio)
{
    const auto *module = check_and_cast<const cModule *>(radio);
    cModule *host = findContainingNode(module);
    if (!host)
        host = module->getParentModule();
    channel->join(radio->getId(), host, module->getFullPath(), [this, radio] {
        const Coord antenna = radio->getAntenna()->getMobility()->getCurrentPosition();
        const double height_m = antenna.z == 0 ? defaultHeight_m : antenna.z;
        return roadwave_omnetpp::StationPosition{{antenna.x, antenna.y, height_m}};
    });
}

double RoadwavePathLoss::computeGain(const IRadio *receiver, const ITransmission *transmission, Hz carrier)
{
    return computeGains(receiver, transmission, carrier, {}).front();
}

std::vector<double> RoadwavePathLoss::computeGains(const IRadio *receiver, const ITransmission *transmission, Hz carrier, const std::vector<double>& frequencies_hz)
{
    const roadwave_omnetpp::Link link{transmission->getTransmitterId(), receiver->getId(), transmission->getStartTime(), carrier.get()};
    const roadwave::Packet packet = channel->getPacket(link);
    frames.add(packet.link_type);
    emit(linkTypeSignal, static_cast<intval_t>(packet.link_type));

    using roadwave_omnetpp::FadingMode;
    FadingMode fadingMode = FadingMode::off;
    if (fading)
        fadingMode = frequencies_hz.empty() ? FadingMode::flat : FadingMode::selective;
    const roadwave_omnetpp::SignalGain signalGain = roadwave_omnetpp::getSignalGain(packet, fadingMode);
    const double commonGain = math::dB2fraction(signalGain.gain_db);
    if (!signalGain.needsFadingByFrequency)
        return {commonGain};

    std::vector<double> gains;
    channel->fade(link, frequencies_hz, gains);
    for (double& gain : gains)
        gain *= commonGain;
    return gains;
}

double RoadwavePathLoss::computePathLoss(const ITransmission *, const IArrival *) const
{
    // This overload does not name the receiver either, so it throws the same error.
    return computePathLoss(mps(NaN), Hz(NaN), m(NaN));
}

double RoadwavePathLoss::computePathLoss(mps, Hz, m) const
{
    throw cRuntimeError("Roadwave: it has a loss only between two radios. Turn off what asks for that at any place, such as the visualizer's spectra and power density maps");
}

m RoadwavePathLoss::computeRange(mps, Hz, double) const
{
    // With fading and reflections, no distance guarantees a given loss. For INET, a range of NaN means no limit.
    return m(std::isinf(channel->options.maxDistance_m) ? NaN : channel->options.maxDistance_m + RANGE_MARGIN_M);
}

} // namespace physicallayer
} // namespace inet
