#ifndef ROADWAVE_YANS_WIFI_HELPER_H
#define ROADWAVE_YANS_WIFI_HELPER_H

#include "ns3/roadwave-yans-wifi-phy.h"
#include "ns3/yans-wifi-helper.h"

namespace ns3
{

/** Takes the place of YansWifiPhyHelper, for sparse delivery with the same results. */
class RoadwaveYansWifiPhyHelper : public YansWifiPhyHelper
{
  public:
    RoadwaveYansWifiPhyHelper()
    {
        FactoriesOf(*this, 0).front().SetTypeId(RoadwaveYansWifiPhy::GetTypeId());
    }

  private:
    /** Its name from ns-3.40 on. */
    template <class Helper>
    static auto FactoriesOf(Helper& helper, int) -> decltype((helper.m_phys))
    {
        return helper.m_phys;
    }

    template <class Helper>
    static std::vector<ObjectFactory>& FactoriesOf(Helper& helper, long)
    {
        return helper.m_phy;
    }
};

} // namespace ns3

#endif
