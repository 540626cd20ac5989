#ifndef ROADWAVE_YANS_WIFI_HELPER_H
#define ROADWAVE_YANS_WIFI_HELPER_H

#include "ns3/roadwave-yans-wifi-phy.h"
#include "ns3/yans-wifi-helper.h"

namespace ns3
{

/** Use this in place of YansWifiPhyHelper to get sparse delivery, with the same results. */
class RoadwaveYansWifiPhyHelper : public YansWifiPhyHelper
{
  public:
    RoadwaveYansWifiPhyHelper()
    {
        GetPhyFactories(*this, 0).front().SetTypeId(RoadwaveYansWifiPhy::GetTypeId());
    }

  private:
    /**
     * The base class calls its factories m_phys from ns-3.40 on, and m_phy before. With 0 as the
     * last argument, the compiler chooses this overload if it is valid, and the next one otherwise.
     */
    template <class Helper>
    static auto GetPhyFactories(Helper& helper, int) -> decltype((helper.m_phys))
    {
        return helper.m_phys;
    }

    template <class Helper>
    static std::vector<ObjectFactory>& GetPhyFactories(Helper& helper, long)
    {
        return helper.m_phy;
    }
};

} // namespace ns3

#endif
