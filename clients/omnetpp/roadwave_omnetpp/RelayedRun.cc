// A run whose SUMO is stepped by Veins' TraCI manager, through Roadwave's relay. This is the only shared file that uses
// Veins. The plugins for INET and Simu5G can be built without Veins, and then get the stubs at the end of the file.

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

// If Veins' forker starts roadwave-sumo, this variable makes that program report a TraCI version that Veins accepts.
EXECUTE_ON_STARTUP(setenv("ROADWAVE_DEFAULT_API_21", "1", 0));

namespace {

/**
 * When Veins writes to a lost server, SIGPIPE would end the program without a message. This handler ignores the signal,
 * so that Veins reports the failed write. A closed pipe on the standard output still ends the program.
 */
void onBrokenPipe(int)
{
    pollfd output = {STDOUT_FILENO, 0, 0};
    if (poll(&output, 1, 0) > 0) {
        std::signal(SIGPIPE, SIG_DFL);
        std::raise(SIGPIPE);
    }
}

/** Installs onBrokenPipe, unless the program already handles or ignores the signal. */
void installBrokenPipeHandler()
{
    const auto previousHandler = std::signal(SIGPIPE, onBrokenPipe);
    if (previousHandler != SIG_DFL) std::signal(SIGPIPE, previousHandler);
}

/**
 * Reads a simulation parameter over TraCI. The relay answers the keys that begin with "roadwave.".
 * @return an empty string if the TraCI server has no such parameter
 */
std::string getParameter(TraCIScenarioManager& manager, const std::string& key)
{
    veins::TraCIBuffer request;
    request << static_cast<uint8_t>(VAR_PARAMETER) << std::string() << static_cast<uint8_t>(TYPE_STRING) << key;
    veins::TraCIConnection::Result result;
    veins::TraCIBuffer answer = manager.getConnection()->query(CMD_GET_SIM_VARIABLE, request, &result);
    if (!result.success) return "";
    // The fields before the value are skipped. A length of 0 means that a longer length field follows.
    const uint8_t length = answer.read<uint8_t>();
    if (length == 0) answer.read<uint32_t>();
    answer.read<uint8_t>(); // response
    answer.read<uint8_t>(); // variable
    answer.read<std::string>(); // object
    answer.read<uint8_t>(); // type
    return answer.read<std::string>();
}

veins::TraCIConnection::Result setParameter(TraCIScenarioManager& manager, const std::string& key, const std::string& value)
{
    const int32_t itemCount = 2;
    veins::TraCIBuffer request;
    request << static_cast<uint8_t>(VAR_PARAMETER) << std::string() << static_cast<uint8_t>(TYPE_COMPOUND) << itemCount;
    request << static_cast<uint8_t>(TYPE_STRING) << key << static_cast<uint8_t>(TYPE_STRING) << value;
    veins::TraCIConnection::Result result;
    manager.getConnection()->query(CMD_SET_SIM_VARIABLE, request, &result);
    return result;
}

/** Gives the relay the ini file's seed-set and roadwave-settings. Sending them a second time changes nothing. */
veins::TraCIConnection::Result sendChoices(TraCIScenarioManager& manager)
{
    const veins::TraCIConnection::Result result = setParameter(manager, "roadwave.seed_set", readSeedSet());
    if (!result.success) return result;
    std::string settings;
    for (const std::string& setting : readSettings()) settings += setting + ";";
    return setParameter(manager, "roadwave.settings", settings);
}

/**
 * Sends the choices as soon as the manager has connected. The relay needs them before SUMO's first step, and at that
 * time the network may not yet have a radio.
 */
class ChoicesSender : public cISimulationLifecycleListener, public cListener {
    void lifecycleEvent(SimulationLifecycleEventType event, cObject*) override
    {
        if (event == LF_PRE_NETWORK_INITIALIZE) getSimulation()->getSystemModule()->subscribe(TraCIScenarioManager::traciInitializedSignal, this);
    }

    using cListener::receiveSignal;
    void receiveSignal(cComponent* manager, simsignal_t, bool, cObject*) override
    {
        // A refusal is no error here, since the run may use plain SUMO and its framework's own channel. If the relay
        // refuses, it also refuses the manager's next command, with the same cause.
        sendChoices(*check_and_cast<TraCIScenarioManager*>(manager));
    }

    void listenerRemoved() override
    {
        delete this;
    }
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new ChoicesSender));

class RelayedRun : public Run, public cListener {
public:
    RelayedRun(TraCIScenarioManager& manager, const Options& options, TickListener& listener)
        : manager(manager)
        , options(options)
        , listener(listener)
        , maxTimeBetweenSteps(2 * manager.par("updateInterval").doubleValue())
    {
        if (const char* name = OwnRunOptions().nameOfSetOption) {
            throw cRuntimeError("Roadwave: %s is for simulations without SUMO. With SUMO, the map is that of the relay's server", name);
        }
        installBrokenPipeHandler();
        manager.subscribe(TraCIScenarioManager::traciTimestepBeginSignal, this);
        manager.subscribe(TraCIScenarioManager::traciTimestepEndSignal, this);
    }

    roadwave::Client connect() override
    {
        if (!manager.isConnected()) {
            throw cRuntimeError("Roadwave: a link is needed at t = %s s, before %s has connected to SUMO. Let the radios start later. In Simu5G, give the UEs that are not SUMO's a serving node, and no dynamicCellAssociation", simTime().str().c_str(), manager.getFullPath().c_str());
        }
        checkRelay();
        roadwave::ClientOptions clientOptions;
        clientOptions.run = getParameter(manager, "roadwave.run");
        clientOptions.address = options.address.empty() ? findAddress() : options.address;
        clientOptions.timeout_s = options.timeout_s;
        lastStepAt = simTime();
        return roadwave::Client(clientOptions);
    }

    roadwave::Point toMapCoordinates(const roadwave::Point& point) override
    {
        const veins::TraCICoord inSumo = manager.getConnection()->omnet2traci(veins::Coord(point.x, point.y));
        return {inSumo.x, inSumo.y, point.z};
    }

    void update() override
    {
        if (simTime() - lastStepAt > maxTimeBetweenSteps && listener.hasStationMoved()) {
            throw cRuntimeError("Roadwave: a host moves, but the scene stands still, since %s has not stepped SUMO after t = %s s. Set its autoShutdown to false", manager.getFullPath().c_str(), lastStepAt.str().c_str());
        }
    }

    using cListener::receiveSignal;
    void receiveSignal(cComponent*, simsignal_t signal, const SimTime& t, cObject*) override
    {
        // SUMO counts in milliseconds. The time is set already when the step begins, because the vehicles that the step
        // adds may need their links before the step ends.
        tickTime_ns = std::llround(t.dbl() * 1e3) * 1'000'000;
        lastStepAt = t;
        if (signal == TraCIScenarioManager::traciTimestepBeginSignal) {
            listener.beforeTick();
        }
        else {
            listener.afterTick();
        }
    }

private:
    /** Makes sure that the TraCI server is Roadwave's relay, and that it has taken the ini file's choices. */
    void checkRelay()
    {
        // ChoicesSender has not yet run if a vehicle needs a link while the manager is still starting.
        const veins::TraCIConnection::Result result = sendChoices(manager);
        if (!result.success) throw cRuntimeError("Roadwave: the TraCI server has refused seed-set or roadwave-settings: %s", result.message.c_str());
        if (getParameter(manager, "roadwave.run").empty()) {
            throw cRuntimeError("Roadwave: the TraCI server is not Roadwave's. In place of SUMO or veins_launchd, start `roadwave-sumo` or `roadwave serve --traci-port`");
        }
        if (getParameter(manager, "roadwave.seed").empty()) {
            throw cRuntimeError("Roadwave: the server is older than this plugin, and would ignore seed-set and roadwave-settings. Update the server");
        }
    }

    /** @return the address of the gRPC server. If it listens on all its addresses, it is reached on the TraCI host. */
    std::string findAddress()
    {
        const std::string address = getParameter(manager, "roadwave.address");
        const size_t colon = address.rfind(':');
        const std::string host = address.substr(0, colon);
        const bool listensOnAllAddresses = host == "0.0.0.0" || host == "[::]";
        return listensOnAllAddresses ? manager.par("host").stdstringValue() + address.substr(colon) : address;
    }

    TraCIScenarioManager& manager;
    const Options options;
    TickListener& listener;
    const simtime_t maxTimeBetweenSteps;
    simtime_t lastStepAt;
};

} // namespace

std::unique_ptr<Run> findRelayedRun(const Options& options, Run::TickListener& listener)
{
    TraCIScenarioManager* manager = veins::TraCIScenarioManagerAccess().get();
    return manager ? std::make_unique<RelayedRun>(*manager, options, listener) : nullptr;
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

std::unique_ptr<Run> findRelayedRun(const Options&, Run::TickListener&)
{
    for (int id = 0; id <= getSimulation()->getLastComponentId(); ++id) {
        const cModule* module = getSimulation()->getModule(id);
        // Without Veins' classes, the manager can be recognized only by its parameters.
        const bool isTraciManager = module && module->hasPar("penetrationRate") && module->hasPar("roiRects");
        if (isTraciManager) {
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
