#pragma once

#include <functional>

#include "roadwave_omnetpp/Options.h"

namespace roadwave_omnetpp {

/**
 * The server's run that a simulation uses. A subclass knows how to connect to the run, how to convert coordinates, and
 * when the run gets a new tick. RelayedRun is for a simulation with SUMO, and OwnRun for a simulation without.
 */
class Run {
public:
    /** Is notified of each tick, at the simulation's present time. */
    class TickListener {
    public:
        virtual ~TickListener() = default;
        /** @return whether any station's position differs from the position that the server has */
        virtual bool hasStationMoved() = 0;
        /** This call is the last chance to move stations for the coming tick. */
        virtual void beforeTick() = 0;
        virtual void afterTick() = 0;
    };

    virtual ~Run() = default;

    virtual roadwave::Client connect() = 0;
    /** Converts a point's x and y from the simulation's coordinates to the map's. The z is not changed. */
    virtual roadwave::Point toMapCoordinates(const roadwave::Point& point) = 0;
    /** Is called when a radio starts to send. */
    virtual void update() = 0;

    /** The present scene is the first tick at or after the returned time. */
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

/** @return the run of the SUMO that Veins' TraCI manager steps, or null if the network has no such manager */
std::unique_ptr<Run> findRelayedRun(const Options& options, Run::TickListener& listener);

/** @return a new run for this simulation alone, in which all nodes are stations */
std::unique_ptr<Run> makeOwnRun(const Options& options, Run::TickListener& listener);

/** @return the host's id in SUMO, or an empty string if SUMO does not move the host */
std::string findSumoId(omnetpp::cModule* host);

} // namespace roadwave_omnetpp
