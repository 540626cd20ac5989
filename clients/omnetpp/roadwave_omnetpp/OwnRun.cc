// A run without SUMO. It gets a tick when a packet needs one, so it adds no events to the simulation.

#include "roadwave_omnetpp/Run.h"

using namespace omnetpp;

namespace roadwave_omnetpp {
namespace {

class OwnRun : public Run {
public:
    OwnRun(const Options& options, Watcher& watcher)
        : options(options)
        , watcher(watcher)
    {
        if (options.address.empty() && own.mapPaths.empty()) {
            throw cRuntimeError("Roadwave: the network has no TraCI manager to give the map. Set roadwave-maps to its files, or roadwave-address to a server that has it");
        }
    }

    ~OwnRun() override
    {
        try {
            if (client && !server) client->close_run();
        }
        catch (const roadwave::Error&) {
            // A server that is lost keeps no run.
        }
    }

    roadwave::Client connect() override
    {
        // Repetitions must not share their fading. The user's settings come later, and win.
        std::vector<std::string> settings = {std::string("seed=") + getEnvir()->getConfigEx()->getVariable(CFGVAR_SEEDSET), "other_frequencies_hz=any"};
        settings.insert(settings.end(), own.settings.begin(), own.settings.end());
        roadwave::ClientOptions clientOptions;
        clientOptions.timeout_s = options.timeout_s;
        if (options.address.empty()) {
            std::vector<std::string> arguments;
            for (const std::string& path : own.mapPaths) arguments.push_back("--map=" + path);
            for (const std::string& setting : settings) arguments.push_back("--set=" + setting);
            clientOptions.address = server.emplace(arguments, own.command).address();
            client.emplace(clientOptions);
        }
        else {
            clientOptions.address = options.address;
            client = roadwave::Client(clientOptions).open_run({"", own.mapNames, settings});
        }
        client->push_tick(0, {});
        nextLook = simTime() + own.updateInterval;
        return *client;
    }

    roadwave::Point toMap(const roadwave::Point& place) override
    {
        return {own.originX_m + place.x, own.originY_m + (own.flipY ? -place.y : place.y), place.z};
    }

    void update() override
    {
        if (simTime() < nextLook) return;
        nextLook = simTime() + own.updateInterval;
        if (!watcher.hasMoves()) return;
        watcher.beforeTick();
        client->push_tick(simTime().dbl(), {});
        tickTime_ns = toNs(simTime());
        watcher.afterTick();
    }

private:
    const Options options;
    const OwnRunOptions own;
    Watcher& watcher;
    std::optional<roadwave::PrivateServer> server;
    std::optional<roadwave::Client> client;
    simtime_t nextLook;
};

} // namespace

std::unique_ptr<Run> makeOwnRun(const Options& options, Run::Watcher& watcher)
{
    return std::make_unique<OwnRun>(options, watcher);
}

} // namespace roadwave_omnetpp
