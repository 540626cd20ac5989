#include "roadwave_omnetpp/Options.h"

using namespace omnetpp;

namespace roadwave_omnetpp {

Register_PerRunConfigOption(CFGID_ADDRESS, "roadwave-address", CFG_STRING, "", "Roadwave's gRPC server, as HOST:PORT or unix:PATH. By default the one that the TraCI relay names, or without SUMO one that the simulation starts.");
Register_PerRunConfigOptionU(CFGID_TIMEOUT, "roadwave-timeout", "s", "120s", "The longest wait for Roadwave's server.");
Register_PerRunConfigOptionU(CFGID_MAX_DISTANCE, "roadwave-max-distance", "m", nullptr, "Longer links carry no signal, and cost Roadwave's server nothing.");
Register_PerRunConfigOption(CFGID_COMMAND, "roadwave-command", CFG_STRING, "roadwave", "Without SUMO: the program that starts Roadwave's server.");
Register_PerRunConfigOption(CFGID_MAPS, "roadwave-maps", CFG_FILENAMES, "", "Without SUMO: the map's files.");
Register_PerRunConfigOption(CFGID_SETTINGS, "roadwave-settings", CFG_STRING, "", "Roadwave's settings, each KEY=VALUE, with semicolons between.");
Register_PerRunConfigOptionU(CFGID_UPDATE_INTERVAL, "roadwave-update-interval", "s", "0.1s", "Without SUMO: how old a moving host's position may be.");
Register_PerRunConfigOptionU(CFGID_ORIGIN_X, "roadwave-origin-x", "m", "0m", "Without SUMO: the map's x where the simulation's is zero.");
Register_PerRunConfigOptionU(CFGID_ORIGIN_Y, "roadwave-origin-y", "m", "0m", "Without SUMO: the map's y where the simulation's is zero.");
Register_PerRunConfigOption(CFGID_FLIP_Y, "roadwave-flip-y", CFG_BOOL, "false", "Without SUMO: whether the simulation's y runs south, as on its canvas, while the map's runs north.");

// This variable is not static, so that all the plugins in one simulation share it.
bool optionsAreInUse = false;

namespace {

/**
 * Warns if the ini file has Roadwave's options, but no module uses Roadwave. A user who has forgotten to change the
 * medium would otherwise take the results for Roadwave's.
 */
class UnusedOptionsCheck : public cISimulationLifecycleListener {
    void lifecycleEvent(SimulationLifecycleEventType event, cObject*) override
    {
        if (event == LF_PRE_NETWORK_SETUP) optionsAreInUse = false;
        if (optionsAreInUse) return;
        if (event == LF_POST_NETWORK_INITIALIZE) {
            if (const char* name = OwnRunOptions().nameOfSetOption) warn(name);
        }
        // With SUMO, the first radio may be that of a vehicle that departs late. So the settings are checked at the end.
        if (event == LF_PRE_NETWORK_FINISH && !readSettings().empty()) warn(CFGID_SETTINGS->getName());
    }

    static void warn(const char* optionName)
    {
        std::cerr << "Warning: " << optionName << " is set, but no module asks Roadwave. This run has its framework's own channel.\n";
    }

    void listenerRemoved() override
    {
        delete this;
    }
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new UnusedOptionsCheck));

} // namespace

Options::Options()
{
    optionsAreInUse = true;
    cConfiguration* config = getEnvir()->getConfig();
    address = config->getAsString(CFGID_ADDRESS);
    timeout_s = config->getAsDouble(CFGID_TIMEOUT);
    maxDistance_m = config->getAsDouble(CFGID_MAX_DISTANCE, roadwave::FollowerOptions().max_distance_m);
}

bool Options::operator==(const Options& other) const
{
    return address == other.address && timeout_s == other.timeout_s && maxDistance_m == other.maxDistance_m;
}

OwnRunOptions::OwnRunOptions()
{
    cConfiguration* config = getEnvir()->getConfig();
    command = config->getAsString(CFGID_COMMAND);
    mapNames = cConfiguration::parseFilenames(config->getConfigValue(CFGID_MAPS->getName()), "", "");
    mapPaths = config->getAsFilenames(CFGID_MAPS);
    updateInterval = config->getAsDouble(CFGID_UPDATE_INTERVAL);
    if (updateInterval < SimTime(1, SIMTIME_US)) {
        throw cRuntimeError("Roadwave: roadwave-update-interval is %s s; it must be a microsecond or more", updateInterval.str().c_str());
    }
    originX_m = config->getAsDouble(CFGID_ORIGIN_X);
    originY_m = config->getAsDouble(CFGID_ORIGIN_Y);
    flipY = config->getAsBool(CFGID_FLIP_Y);
    for (const cConfigOption* option : {CFGID_COMMAND, CFGID_MAPS, CFGID_UPDATE_INTERVAL, CFGID_ORIGIN_X, CFGID_ORIGIN_Y, CFGID_FLIP_Y}) {
        if (config->getConfigValue(option->getName())) nameOfSetOption = option->getName();
    }
}

std::vector<std::string> readSettings()
{
    const std::string text = getEnvir()->getConfig()->getAsString(CFGID_SETTINGS);
    std::vector<std::string> settings;
    for (const std::string& setting : opp_splitandtrim(text, ";")) {
        if (!setting.empty()) settings.push_back(setting);
    }
    return settings;
}

std::string readSeedSet()
{
    return getEnvir()->getConfigEx()->getVariable(CFGVAR_SEEDSET);
}

} // namespace roadwave_omnetpp
