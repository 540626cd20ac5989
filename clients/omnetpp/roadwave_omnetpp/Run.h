#pragma once

#include <functional>

#include "roadwave_omnetpp/Options.h"

namespace roadwave_omnetpp {

/**
 * The server's run behind a simulation: how it is reached, its frame, and who makes its ticks.
 */
class Run {
public:
    /** Told of each tick, at the simulation's present time. */
    class Watcher {
    public:
        virtual ~Watcher() = default;
        /** Whether a station is elsewhere than the server has it. */
        virtual bool hasMoves() = 0;
        /** The last moment to move stations. */
        virtual void beforeTick() = 0;
        virtual void afterTick() = 0;
    };

    virtual ~Run() = default;

    virtual roadwave::Client connect() = 0;
    /** A place of the simulation's in the map, with its z as it is. */
    virtual roadwave::Point toMap(const roadwave::Point& place) = 0;
    /** Called when a radio starts to send. */
    virtual void update() = 0;

    /** The present scene is the first tick at or after this. */
    int64_t getTickTime_ns() const
    {
        return tickTime_ns;
    }

protected:
    int64_t tickTime_ns = 0;
};

inline int64_t toNs(omnetpp::simtime_t t)
{
    return roadwave::to_ns(t.dbl());
}

/** The run of the SUMO that Veins' manager steps. Null if the network has no such manager. */
std::unique_ptr<Run> findRelayedRun(const Options& options, Run::Watcher& watcher);

/** A run of this simulation's own, whose nodes are all stations. */
std::unique_ptr<Run> makeOwnRun(const Options& options, Run::Watcher& watcher);

/** Empty unless SUMO moves this host. */
std::string findSumoId(omnetpp::cModule* host);

} // namespace roadwave_omnetpp
