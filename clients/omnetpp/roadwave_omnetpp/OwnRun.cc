// A run without SUMO. A tick is pushed only when a packet needs one, so the run adds no events to the simulation.

#include "roadwave_omnetpp/Run.h"

using namespace omnetpp;

namespace roadwave_omnetpp {
namespace {

class OwnRun : public Run {
public:
    OwnRun(const Options& options, TickListener& listener)
        : options(options)
        , listener(listener)
    {
        if (options.address.empty() && ownRunOptions.mapPaths.empty()) {
            throw cRuntimeError("Roadwave: the network has no TraCI manager to give the map. Set roadwave-maps to its files, or roadwave-address to a server that has it");
        }
    }

    ~OwnRun() override
    {
        try {
            if (client && !server) client->close_run();
        }
        catch (const roadwave::Error&) {
            // If the server is lost, there is no run left to close.
        }
    }

    roadwave::Client connect() override
    {
        client = options.address.empty() ? startPrivateServer() : openRunOnSharedServer();
        // All the nodes are stations, so a tick lists no nodes of its own.
        client->push_tick(0, {});
        nextPositionCheck = simTime() + ownRunOptions.updateInterval;
        return *client;
    }

    roadwave::Point toMapCoordinates(const roadwave::Point& point) override
    {
        const double north_m = ownRunOptions.flipY ? -point.y : point.y;
        return {ownRunOptions.originX_m + point.x, ownRunOptions.originY_m + north_m, point.z};
    }

    void update() override
    {
        if (simTime() < nextPositionCheck) return;
        nextPositionCheck = simTime() + ownRunOptions.updateInterval;
        if (!listener.hasStationMoved()) return;
        listener.beforeTick();
        client->push_tick(simTime().dbl(), {});
        tickTime_ns = toNs(simTime());
        listener.afterTick();
    }

private:
    std::vector<std::string> getSettings() const
    {
        std::vector<std::string> settings = {"seed=" + readSeedSet(), "other_frequencies_hz=any"};
        // The user's settings come last, so they take precedence.
        for (const std::string& setting : readSettings()) settings.push_back(setting);
        return settings;
    }

    roadwave::Client connectTo(const std::string& address) const
    {
        roadwave::ClientOptions clientOptions;
        clientOptions.address = address;
        clientOptions.timeout_s = options.timeout_s;
        return roadwave::Client(clientOptions);
    }

    roadwave::Client startPrivateServer()
    {
        std::vector<std::string> arguments;
        for (const std::string& path : ownRunOptions.mapPaths) arguments.push_back("--map=" + path);
        for (const std::string& setting : getSettings()) arguments.push_back("--set=" + setting);
        server.emplace(arguments, ownRunOptions.command);
        return connectTo(server->address());
    }

    roadwave::Client openRunOnSharedServer() const
    {
        roadwave::RunRequest request;
        request.maps = ownRunOptions.mapNames;
        request.settings = getSettings();
        return connectTo(options.address).open_run(request);
    }

    const Options options;
    const OwnRunOptions ownRunOptions;
    TickListener& listener;
    std::optional<roadwave::PrivateServer> server;
    std::optional<roadwave::Client> client;
    simtime_t nextPositionCheck;
};

} // namespace

std::unique_ptr<Run> makeOwnRun(const Options& options, Run::TickListener& listener)
{
    return std::make_unique<OwnRun>(options, listener);
}

} // namespace roadwave_omnetpp
