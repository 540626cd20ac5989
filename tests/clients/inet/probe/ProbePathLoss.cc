// Prints each signal as it starts to arrive at a radio: its ends, its time, its carrier, its bandwidth, and its
// power in dB over the power sent. For a dimensional signal, that is at the middle of each tenth of its band.

#include <iomanip>

#include "inet/physicallayer/wireless/common/contract/packetlevel/IRadioSignal.h"

#include "inet_roadwave/RoadwavePathLoss.h"

namespace inet {
namespace physicallayer {

class ProbePathLoss : public RoadwavePathLoss
{
    void initialize(int stage) override
    {
        RoadwavePathLoss::initialize(stage);
        if (stage == INITSTAGE_LOCAL)
            getParentModule()->subscribe(IRadioMedium::signalArrivalStartedSignal, this);
    }

    using RoadwavePathLoss::receiveSignal;
    void receiveSignal(cComponent *source, simsignal_t signal, cObject *object, cObject *details) override
    {
        if (signal != IRadioMedium::signalArrivalStartedSignal)
            return RoadwavePathLoss::receiveSignal(source, signal, object, details);
        const auto *reception = check_and_cast<IReception *>(object);
        const ITransmission *sent = reception->getTransmission();
        const auto *band = check_and_cast<const INarrowbandSignal *>(sent->getAnalogModel());
        std::cout << std::setprecision(12) << "\narrived " << getNodeId(sent->getTransmitterId()) << ' ' << getNodeId(reception->getReceiver()->getId())
                  << ' ' << sent->getStartTime() << ' ' << band->getCenterFrequency().get() << ' ' << band->getBandwidth().get();
        if (const auto *scalar = dynamic_cast<const IScalarSignal *>(reception->getAnalogModel()))
            std::cout << ' ' << 10 * std::log10(scalar->getPower().get() / check_and_cast<const IScalarSignal *>(band)->getPower().get());
        else {
            for (int tenth = 0; tenth < 10; tenth++) {
                const Hz frequency = band->getCenterFrequency() + band->getBandwidth() * (tenth / 10.0 - 0.45);
                const auto density = [&](const auto *model, simtime_t start) {
                    return check_and_cast<const IDimensionalSignal *>(model)->getPower()->getValue({simsec(start + sent->getDuration() / 2), frequency}).get();
                };
                std::cout << ' ' << 10 * std::log10(density(reception->getAnalogModel(), reception->getStartTime()) / density(band, sent->getStartTime()));
            }
        }
        std::cout << std::endl;
    }
};

Define_Module(ProbePathLoss);

} // namespace physicallayer
} // namespace inet
