#pragma once

#include <omnetpp.h>
#include <roadwave/roadwave.h>

namespace roadwave_omnetpp {

/**
 * The options that apply with and without SUMO. The constructor reads them from the ini file's `roadwave-` options.
 */
struct Options {
    std::string address; /**< If it is empty, the relay names the server. Without SUMO, a private server is started. */
    double timeout_s; /**< the longest wait for the server */
    double maxDistance_m; /**< Longer links carry no signal. */

    Options();
    bool operator==(const Options& other) const;
};

/**
 * The `roadwave-` options of a simulation without SUMO. The constructor reads them from the ini file.
 */
struct OwnRunOptions {
    std::string command; /**< the program that starts a private server */
    std::vector<std::string> mapNames; /**< the map's files as the ini file names them, for a shared server */
    std::vector<std::string> mapPaths; /**< the same files, resolved from the ini file's folder, for a private server */
    omnetpp::simtime_t updateInterval; /**< the shortest time between two checks of the hosts' positions */
    double originX_m, originY_m; /**< the point of the map at which the simulation's coordinates are zero */
    bool flipY; /**< whether the simulation's y runs south */
    /** The name of one of these options that the ini file sets, or null if it sets none. It is used in messages. */
    const char* nameOfSetOption = nullptr;

    OwnRunOptions();
};

/** @return the settings in the ini file's `roadwave-settings`, each as KEY=VALUE */
std::vector<std::string> readSettings();

/** @return the run's `seed-set`. The channel's seed follows it, so that repetitions do not share their channel. */
std::string readSeedSet();

} // namespace roadwave_omnetpp
