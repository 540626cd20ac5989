#include "roadwave_omnetpp/RunRecord.h"

#include <omnetpp.h>

using namespace omnetpp;

namespace roadwave_omnetpp {

// This variable is not static, so that all the plugins in one simulation share it.
std::string idOfRecordedRun;

void recordRun(const roadwave::RunDescription& run)
{
    // A plugin connects again if all its radios have left and a new one joins.
    const std::string simulationRunId = getEnvir()->getConfigEx()->getVariable(CFGVAR_RUNID);
    if (simulationRunId == idOfRecordedRun) return;
    idOfRecordedRun = simulationRunId;

    opp_string_map attributes;
    attributes["model"] = run.model;
    // A scalar's value is rounded to the file's precision, so the attribute has the exact seed.
    attributes["seed"] = std::to_string(run.seed);
    attributes["settings"] = run.settings_toml;
    attributes["version"] = run.version;
    getEnvir()->recordScalar(getSimulation()->getSystemModule(), "roadwaveSeed", static_cast<double>(run.seed), &attributes);
}

} // namespace roadwave_omnetpp
