#include "roadwave-device-phys.h"

#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"

#include <algorithm>

namespace ns3
{

std::vector<Ptr<Object>>
RoadwavePhysOf(Ptr<NetDevice> device)
{
    std::vector<Ptr<Object>> phys;
    for (const char* name : {"Phys", "PhyEntities"})
    {
        if (ObjectPtrContainerValue all; device->GetAttributeFailSafe(name, all))
        {
            std::for_each(all.Begin(), all.End(), [&](auto& phy) { phys.push_back(phy.second); });
        }
    }
    if (PointerValue phy; phys.empty() && device->GetAttributeFailSafe("Phy", phy) && phy.GetObject())
    {
        phys.push_back(phy.GetObject());
    }
    return phys;
}

} // namespace ns3
