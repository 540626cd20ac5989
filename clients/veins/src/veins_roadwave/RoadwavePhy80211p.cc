#include "veins_roadwave/RoadwavePhy80211p.h"

using namespace veins;

Define_Module(veins::RoadwavePhy80211p);

void RoadwavePhy80211p::initialize(int stage)
{
    PhyLayer80211p::initialize(stage);
    if (!model) throw cRuntimeError("Roadwave: analogueModels has no <AnalogueModel type=\"RoadwaveModel\"/>");
}

void RoadwavePhy80211p::finish()
{
    PhyLayer80211p::finish();
    model->recordFrames(*this);
}

std::unique_ptr<AnalogueModel> RoadwavePhy80211p::getAnalogueModelFromName(std::string name, ParameterMap& params)
{
    for (const char* conflictingModel : {"SimplePathlossModel", "BreakpointPathlossModel", "TwoRayInterferenceModel", "SimpleObstacleShadowing", "VehicleObstacleShadowing"}) {
        if (name == conflictingModel) {
            throw cRuntimeError("Roadwave: RoadwaveModel includes path loss and obstacles. Take %s out of analogueModels. The first line of the ini file that matches a parameter wins, so give yours in a [Config] section", conflictingModel);
        }
    }
    if (name != "RoadwaveModel") return PhyLayer80211p::getAnalogueModelFromName(name, params);
    if (model) throw cRuntimeError("Roadwave: analogueModels lists RoadwaveModel twice");
    auto created = std::make_unique<RoadwaveModel>(this, params);
    model = created.get();
    return created;
}

void RoadwavePhy80211p::handleUpperMessage(cMessage* frame)
{
    model->startSending();
    PhyLayer80211p::handleUpperMessage(frame);
}

void RoadwavePhy80211p::filterSignal(AirFrame* frame)
{
    model->setSender(frame->getSenderModuleId());
    PhyLayer80211p::filterSignal(frame);
}
