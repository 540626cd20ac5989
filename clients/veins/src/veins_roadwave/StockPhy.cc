// Some hosts, such as Plexe's, name Veins' NIC outright, so no parameter can give them another PHY. OMNeT++ makes a
// module's object by its class's name, from the factory that was registered last under that name.

#include "veins_roadwave/RoadwavePhy80211p.h"

namespace veins {
namespace {

Register_PerRunConfigOption(CFGID_ROADWAVE_PHY, "roadwave-phy", CFG_BOOL, "false", "Whether every PhyLayer80211p of Veins is made a RoadwavePhy80211p.");

cObject* makePhy()
{
    if (getEnvir()->getConfig()->getAsBool(CFGID_ROADWAVE_PHY)) return cObjectFactory::createOne(opp_typename(typeid(RoadwavePhy80211p)));
    return new PhyLayer80211p;
}

void* castToPhy(cObject* object)
{
    return dynamic_cast<PhyLayer80211p*>(object);
}

/** It waits for the network's set-up, by which time Veins has registered its own, in whatever order the libraries came. */
class Registrar : public cISimulationLifecycleListener {
    void lifecycleEvent(SimulationLifecycleEventType event, cObject*) override
    {
        if (event != LF_PRE_NETWORK_SETUP || std::exchange(isDone, true)) return;
        omnetpp::internal::classes.getInstance()->add(new cObjectFactory(opp_typename(typeid(PhyLayer80211p)), makePhy, castToPhy, "module"));
    }

    void listenerRemoved() override
    {
        delete this;
    }

    bool isDone = false;
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new Registrar));

} // namespace
} // namespace veins
