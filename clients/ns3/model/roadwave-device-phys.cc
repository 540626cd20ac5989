#include "roadwave-device-phys.h"

#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"

namespace ns3
{

std::vector<Ptr<Object>>
RoadwaveGetPhys(Ptr<NetDevice> device)
{
    std::vector<Ptr<Object>> phys;
    // A Wi-Fi device lists its PHYs under the first name, and a WAVE device under the second.
    for (const char* attribute : {"Phys", "PhyEntities"})
    {
        ObjectPtrContainerValue list;
        if (device->GetAttributeFailSafe(attribute, list))
        {
            for (auto entry = list.Begin(); entry != list.End(); ++entry)
            {
                phys.push_back(entry->second);
            }
        }
    }
    PointerValue onlyPhy;
    if (phys.empty() && device->GetAttributeFailSafe("Phy", onlyPhy) && onlyPhy.GetObject())
    {
        phys.push_back(onlyPhy.GetObject());
    }
    return phys;
}

} // namespace ns3
