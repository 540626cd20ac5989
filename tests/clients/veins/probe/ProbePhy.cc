// Prints the power of each frame as it arrives, in mW, and in dBm as the decider passes it up,
// and then its offset from 5.9 GHz and power at each frequency.

#include <iomanip>

#include "veins/modules/phy/DeciderResult80211.h"

#include "veins_roadwave/RoadwavePhy80211p.h"

namespace veins {

class ProbePhy : public RoadwavePhy80211p {
    std::map<long, int> senders;

    void filterSignal(AirFrame* frame) override
    {
        senders[frame->getId()] = frame->getSenderModuleId();
        RoadwavePhy80211p::filterSignal(frame);
        const RoadwaveChannel& channel = model->getChannel();
        std::cout << "\narrived " << channel.getNodeId(frame->getSenderModuleId()) << ' ' << channel.getNodeId(getId()) << ' '
                  << frame->getSignal().getSendingStart() << ' ' << std::setprecision(12) << frame->getSignal().getMax() << '\n';
    }

    void sendUp(AirFrame* frame, DeciderResult* result) override
    {
        const RoadwaveChannel& channel = model->getChannel();
        std::cout << "\ndecided " << channel.getNodeId(senders.at(frame->getId())) << ' ' << channel.getNodeId(getId()) << ' '
                  << frame->getSignal().getSendingStart() << ' ' << std::setprecision(12)
                  << dynamic_cast<DeciderResult80211&>(*result).getRecvPower_dBm() << std::endl;
        const Signal& signal = frame->getSignal();
        std::cout << "spectrum";
        for (size_t i = signal.getDataStart(); i < signal.getDataEnd(); ++i) {
            std::cout << ' ' << signal.getSpectrum().freqAt(i) - 5.9e9 << ' ' << 10 * std::log10(signal.at(i));
        }
        std::cout << std::endl;
        RoadwavePhy80211p::sendUp(frame, result);
    }
};

Define_Module(ProbePhy);

} // namespace veins
