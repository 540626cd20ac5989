#include "simu5g_roadwave/RoadwaveCells.h"

#include <inet/common/ModuleAccess.h>
#include <inet/mobility/contract/IMobility.h>

namespace simu5g {

using namespace omnetpp;

void RoadwaveCells::join(cModule *model, std::function<double()> getDefaultHeight_m)
{
    binder = inet::getModuleFromPar<Binder>(model->par("binderModule"), model);
    cModule *host = inet::getContainingNode(model);
    auto *mobility = check_and_cast<inet::IMobility *>(host->getSubmodule("mobility"));
    Channel::join(model->getId(), host, host->getFullPath(), [mobility, getDefaultHeight_m] {
        const inet::Coord antenna = mobility->getCurrentPosition();
        const double height_m = antenna.z == 0 ? getDefaultHeight_m() : antenna.z;
        return roadwave_omnetpp::StationPosition{{antenna.x, antenna.y, height_m}};
    });
}

std::optional<int> RoadwaveCells::findRadio(MacNodeId node) const
{
    auto *phy = check_and_cast_nullable<LtePhyBase *>(binder->getPhyByNodeId(node));
    if (!phy)
        return {};
    const LteChannelModel *model = phy->getPrimaryChannelModel();
    if (!hasJoined(model->getId()))
        throw cRuntimeError("Roadwave: %s is a %s, so its links would have two channels. Set lteChannelModelType and nrChannelModelType for all nodes", model->getFullPath().c_str(), model->getComponentType()->getName());
    return model->getId();
}

} // namespace simu5g
