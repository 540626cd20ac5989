#include "roadwave-channel-condition-model.h"

#include "roadwave-radio.h"

#include "ns3/double.h"

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(RoadwaveChannelConditionModel);

TypeId
RoadwaveChannelConditionModel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveChannelConditionModel")
            .SetParent<ChannelConditionModel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveChannelConditionModel>()
            .AddAttribute("Frequency",
                          "The carrier in Hz, which sets the Fresnel zone. Zero means the server's "
                          "frequency.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&RoadwaveChannelConditionModel::m_frequencyHz),
                          MakeDoubleChecker<double>(0));
    return tid;
}

RoadwaveChannelConditionModel::RoadwaveChannelConditionModel()
    : m_los(CreateObject<ChannelCondition>(ChannelCondition::LOS, ChannelCondition::O2O)),
      m_nlosVehicle(CreateObject<ChannelCondition>(ChannelCondition::NLOSv, ChannelCondition::O2O)),
      m_nlos(CreateObject<ChannelCondition>(ChannelCondition::NLOS, ChannelCondition::O2O))
{
}

Ptr<ChannelCondition>
RoadwaveChannelConditionModel::GetChannelCondition(Ptr<const MobilityModel> a,
                                                   Ptr<const MobilityModel> b) const
{
    const auto tx = RoadwaveRadio::FromMobility(a);
    const auto rx = RoadwaveRadio::FromMobility(b);
    if (tx == rx)
    {
        return m_los;
    }
    const auto packet = tx->CalcRxPower(*rx, /* txPowerDbm */ 0, m_frequencyHz);
    if (!packet)
    {
        return m_nlos;
    }
    switch (packet->link_type)
    {
    case roadwave::LinkType::los:
        return m_los;
    case roadwave::LinkType::nlos_vehicle:
        return m_nlosVehicle;
    default:
        return m_nlos;
    }
}

int64_t
RoadwaveChannelConditionModel::AssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3
