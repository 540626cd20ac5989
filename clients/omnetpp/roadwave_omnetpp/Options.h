#pragma once

#include <omnetpp.h>
#include <roadwave/roadwave.h>

namespace roadwave_omnetpp {

/**
 * How to reach the server. Each starts as the ini file's `roadwave-` option has it.
 */
struct Options {
    std::string address; /**< empty: the one that the relay names, or else a server of this simulation's own */
    double timeout_s;
    double maxDistance_m;

    Options();
    bool operator==(const Options& other) const;
};

/**
 * The `roadwave-` options of a simulation without SUMO.
 */
struct OwnRunOptions {
    std::string command;
    /** As they are written, for a server's scenarios folder, and from the ini file's folder. */
    std::vector<std::string> mapNames, mapPaths;
    std::vector<std::string> settings;
    omnetpp::simtime_t updateInterval;
    double originX_m, originY_m;
    bool flipY;
    /** One of these options that the ini file sets, if any. */
    const char* given = nullptr;

    OwnRunOptions();
};

} // namespace roadwave_omnetpp
