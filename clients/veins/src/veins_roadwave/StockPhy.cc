// Implements the option roadwave-phy, which replaces each of Veins' own PhyLayer80211p by a RoadwavePhy80211p.
//
// Some hosts, such as Plexe's, have the type of their NIC fixed in their NED file, so no parameter can give them another
// PHY. But OMNeT++ creates a module's object with the factory that was registered last under the class's name. So this
// file registers its own factory under the name of Veins' class.

#include "veins_roadwave/RoadwavePhy80211p.h"

namespace veins {
namespace {

Register_PerRunConfigOption(CFGID_ROADWAVE_PHY, "roadwave-phy", CFG_BOOL, "false", "Whether every PhyLayer80211p of Veins is made a RoadwavePhy80211p.");

cObject* makePhy()
{
    const bool useRoadwavePhy = getEnvir()->getConfig()->getAsBool(CFGID_ROADWAVE_PHY);
    if (useRoadwavePhy) return cObjectFactory::createOne(opp_typename(typeid(RoadwavePhy80211p)));
    return new PhyLayer80211p;
}

void* castToPhy(cObject* object)
{
    return dynamic_cast<PhyLayer80211p*>(object);
}

/**
 * Registers the factory just before the first network is set up. By then Veins has registered its own factory, in
 * whatever order the libraries were loaded.
 */
class FactoryInstaller : public cISimulationLifecycleListener {
    void lifecycleEvent(SimulationLifecycleEventType event, cObject*) override
    {
        if (event != LF_PRE_NETWORK_SETUP || isDone) return;
        isDone = true;
        omnetpp::internal::classes.getInstance()->add(new cObjectFactory(opp_typename(typeid(PhyLayer80211p)), makePhy, castToPhy, "module"));
    }

    void listenerRemoved() override
    {
        delete this;
    }

    bool isDone = false;
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new FactoryInstaller));

} // namespace
} // namespace veins
