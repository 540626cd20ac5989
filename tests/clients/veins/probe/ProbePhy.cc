// Prints these lines for each frame:
//   arrived   its power in mW, as it arrives
//   decided   its power in dBm, as the decider passes it up
//   asked     with PROBE_ASKS: the gain from GetRxPower. A test cannot ask for it if the server ends with the simulation.
//   spectrum  for each of its frequencies, the offset from 5.9 GHz and the power
// With PROBE_LEAVERS, a station also prints this line for each vehicle that a step removes:
//   left      the spectrum of a frame of 1 mW that the vehicle sent at the very time of that step
// With PROBE_ALL, every RoadwavePhy80211p is a probe, so that no ini file needs to name the probe.

#include <iomanip>

#include "veins/modules/mobility/traci/TraCIScenarioManager.h"
#include "veins/modules/phy/DeciderResult80211.h"
#include "veins/modules/utility/SignalManager.h"

#include "veins_roadwave/RoadwavePhy80211p.h"

namespace veins {

class ProbePhy : public RoadwavePhy80211p {
    std::map<long, int> senders;
    std::vector<int> leavingPhyIds;
    SignalManager signalManager;

    void initialize(int stage) override
    {
        RoadwavePhy80211p::initialize(stage);
        const bool isStation = simTime() == 0;
        if (stage != 0 || !isStation || !getenv("PROBE_LEAVERS")) return;
        const std::function<void(SignalPayload<cObject*>)> onRemoval = [this](SignalPayload<cObject*> host) {
            leavingPhyIds.push_back(FindModule<ProbePhy*>::findSubModule(check_and_cast<cModule*>(host.p))->getId());
        };
        const std::function<void(SignalPayload<const SimTime&>)> onStepEnd = [this](SignalPayload<const SimTime&>) {
            for (const int phyId : leavingPhyIds) printLastFrame(phyId);
            leavingPhyIds.clear();
        };
        signalManager.subscribeCallback(getSystemModule(), TraCIScenarioManager::traciModuleRemovedSignal, onRemoval);
        signalManager.subscribeCallback(getSystemModule(), TraCIScenarioManager::traciTimestepEndSignal, onStepEnd);
    }

    void printLastFrame(int senderPhyId)
    {
        Signal signal(Spectrum({5.895e9, 5.9e9, 5.905e9}), simTime(), 1e-3);
        signal = 1;
        signal.setCenterFrequencyIndex(1);
        model->setSender(senderPhyId);
        model->filterSignal(&signal);
        const RoadwaveChannel& channel = model->getChannel();
        std::cout << "\nleft " << channel.getNodeId(senderPhyId) << ' ' << channel.getNodeId(getId()) << ' ' << simTime();
        for (size_t i = 0; i < signal.getNumValues(); ++i) std::cout << ' ' << std::setprecision(12) << 10 * std::log10(signal.at(i));
        std::cout << std::endl;
    }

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
        if (getenv("PROBE_ASKS")) {
            static const roadwave::Relay relay = roadwave::find_relays().at(0);
            static const roadwave::Client client({relay.address, 10, 60, relay.run});
            const auto packet = client.rx_power(channel.getNodeId(senders.at(frame->getId())), channel.getNodeId(getId()), frame->getSignal().getSendingStart().dbl(), 0.0);
            std::cout << "asked " << packet.rx_power_dbm << std::endl;
        }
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

struct ProbeFactoryInstaller : cISimulationLifecycleListener {
    void lifecycleEvent(SimulationLifecycleEventType event, cObject*) override
    {
        if (event != LF_PRE_NETWORK_SETUP || !getenv("PROBE_ALL")) return;
        const auto make = []() -> cObject* { return new ProbePhy; };
        const auto cast = [](cObject* object) -> void* { return dynamic_cast<RoadwavePhy80211p*>(object); };
        omnetpp::internal::classes.getInstance()->add(new cObjectFactory("veins::RoadwavePhy80211p", make, cast));
    }
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new ProbeFactoryInstaller));

} // namespace veins
