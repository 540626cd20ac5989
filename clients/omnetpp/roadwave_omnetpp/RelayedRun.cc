// All that the plugins know of Veins' TraCI manager, which INET's and Simu5G's can be built without.

#include "roadwave_omnetpp/Run.h"

#include <csignal>

#include <poll.h>
#include <unistd.h>

#ifdef ROADWAVE_WITH_VEINS
#include "veins/modules/mobility/traci/TraCIConstants.h"
#include "veins/modules/mobility/traci/TraCIMobility.h"
#include "veins/modules/mobility/traci/TraCIScenarioManager.h"
#endif
#ifdef ROADWAVE_WITH_VEINS_INET
#include "veins_inet/VeinsInetMobility.h"
#endif

using namespace omnetpp;

namespace roadwave_omnetpp {

#ifdef ROADWAVE_WITH_VEINS

using namespace veins::TraCIConstants;
using veins::TraCIScenarioManager;

// Tells a roadwave-sumo that Veins' forker starts to speak the TraCI that Veins knows.
EXECUTE_ON_STARTUP(setenv("ROADWAVE_DEFAULT_API_21", "1", 0));

namespace {

/**
 * Veins' write to a lost server raises SIGPIPE, which would end the program without a word. Passed over, it becomes
 * Veins' error. A closed pipe on the standard output still ends the program.
 */
void onBrokenPipe(int)
{
    pollfd output = {STDOUT_FILENO, 0, 0};
    if (poll(&output, 1, 0) > 0) {
        std::signal(SIGPIPE, SIG_DFL);
        std::raise(SIGPIPE);
    }
}

class RelayedRun : public Run, public cListener {
public:
    RelayedRun(TraCIScenarioManager& manager, const Options& options, Watcher& watcher)
        : manager(manager)
        , options(options)
        , watcher(watcher)
        , longestPause(2 * manager.par("updateInterval").doubleValue())
    {
        if (const char* name = OwnRunOptions().given) throw cRuntimeError("Roadwave: %s is for simulations without SUMO. Give the map and the settings to the relay's server", name);
        if (const auto before = std::signal(SIGPIPE, onBrokenPipe); before != SIG_DFL) std::signal(SIGPIPE, before);
        manager.subscribe(TraCIScenarioManager::traciTimestepBeginSignal, this);
        manager.subscribe(TraCIScenarioManager::traciTimestepEndSignal, this);
    }

    roadwave::Client connect() override
    {
        if (!manager.isConnected()) {
            throw cRuntimeError("Roadwave: a link is needed at t = %s s, before %s has connected to SUMO. Let the radios start later. In Simu5G, give the UEs that are not SUMO's a serving node, and no dynamicCellAssociation", simTime().str().c_str(), manager.getFullPath().c_str());
        }
        roadwave::ClientOptions clientOptions;
        clientOptions.run = askRelay("roadwave.run");
        clientOptions.address = options.address.empty() ? findAddress() : options.address;
        clientOptions.timeout_s = options.timeout_s;
        lastStepAt = simTime();
        return roadwave::Client(clientOptions);
    }

    roadwave::Point toMap(const roadwave::Point& place) override
    {
        const veins::TraCICoord inSumo = manager.getConnection()->omnet2traci(veins::Coord(place.x, place.y));
        return {inSumo.x, inSumo.y, place.z};
    }

    void update() override
    {
        if (simTime() - lastStepAt > longestPause && watcher.hasMoves()) {
            throw cRuntimeError("Roadwave: a host moves, but the scene stands still, since %s has not stepped SUMO after t = %s s. Set its autoShutdown to false", manager.getFullPath().c_str(), lastStepAt.str().c_str());
        }
    }

    using cListener::receiveSignal;
    void receiveSignal(cComponent*, simsignal_t signal, const SimTime& t, cObject*) override
    {
        // SUMO counts in milliseconds. The vehicles that a step brings may need their links before it ends.
        tickTime_ns = std::llround(t.dbl() * 1e3) * 1'000'000;
        lastStepAt = t;
        signal == TraCIScenarioManager::traciTimestepBeginSignal ? watcher.beforeTick() : watcher.afterTick();
    }

private:
    std::string askRelay(const std::string& key)
    {
        veins::TraCIBuffer request;
        request << static_cast<uint8_t>(VAR_PARAMETER) << std::string() << static_cast<uint8_t>(TYPE_STRING) << key;
        veins::TraCIConnection::Result result;
        veins::TraCIBuffer answer = manager.getConnection()->query(CMD_GET_SIM_VARIABLE, request, &result);
        std::string value;
        if (result.success) {
            if (answer.read<uint8_t>() == 0) answer.read<uint32_t>();
            answer.read<uint8_t>(); // response
            answer.read<uint8_t>(); // variable
            answer.read<std::string>(); // object
            answer.read<uint8_t>(); // type
            answer >> value;
        }
        if (value.empty()) throw cRuntimeError("Roadwave: the TraCI server is not Roadwave's. In place of SUMO or veins_launchd, start `roadwave-sumo` or `roadwave serve --traci-port`");
        return value;
    }

    /** A server that listens on all its addresses is to be found on the TraCI host. */
    std::string findAddress()
    {
        const std::string address = askRelay("roadwave.address");
        const size_t colon = address.rfind(':');
        const std::string host = address.substr(0, colon);
        return host == "0.0.0.0" || host == "[::]" ? manager.par("host").stdstringValue() + address.substr(colon) : address;
    }

    TraCIScenarioManager& manager;
    const Options options;
    Watcher& watcher;
    const simtime_t longestPause;
    simtime_t lastStepAt;
};

} // namespace

std::unique_ptr<Run> findRelayedRun(const Options& options, Run::Watcher& watcher)
{
    TraCIScenarioManager* manager = veins::TraCIScenarioManagerAccess().get();
    return manager ? std::make_unique<RelayedRun>(*manager, options, watcher) : nullptr;
}

std::string findSumoId(cModule* host)
{
    if (auto* mobility = veins::FindModule<veins::TraCIMobility*>::findSubModule(host)) return mobility->getExternalId();
#ifdef ROADWAVE_WITH_VEINS_INET
    if (auto* mobility = veins::FindModule<veins::VeinsInetMobility*>::findSubModule(host)) return mobility->getExternalId();
#endif
    return "";
}

#else

std::unique_ptr<Run> findRelayedRun(const Options&, Run::Watcher&)
{
    for (int id = 0; id <= getSimulation()->getLastComponentId(); ++id) {
        if (const cModule* module = getSimulation()->getModule(id); module && module->hasPar("penetrationRate") && module->hasPar("roiRects")) {
            throw cRuntimeError("Roadwave: %s steps SUMO, but the plugin was built without Veins. Configure it --with-veins", module->getFullPath().c_str());
        }
    }
    return nullptr;
}

std::string findSumoId(cModule*)
{
    return "";
}

#endif

} // namespace roadwave_omnetpp
