#include "roadwave-three-gpp-propagation-loss-model.h"

#include "roadwave-channel-condition-model.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/pointer.h"
#include "ns3/simulator.h"

#include <algorithm>

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(RoadwaveThreeGppPropagationLossModel);

TypeId
RoadwaveThreeGppPropagationLossModel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveThreeGppPropagationLossModel")
            .SetParent<ThreeGppPropagationLossModel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveThreeGppPropagationLossModel>()
            .AddAttribute("CheckFrequency",
                          "Whether to hold the frequency against that of the PHYs.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&RoadwaveThreeGppPropagationLossModel::m_checkFrequency),
                          MakeBooleanChecker())
            .AddTraceSource(
                "Link",
                "A signal on its way to one receiver, with link type and gain.",
                MakeTraceSourceAccessor(&RoadwaveThreeGppPropagationLossModel::m_linkTrace),
                "ns3::RoadwavePropagationLossModel::LinkTracedCallback");
    return tid;
}

void
RoadwaveThreeGppPropagationLossModel::NotifyConstructionCompleted()
{
    // The base disposes of its condition model without asking whether it has one.
    if (!m_channelConditionModel)
    {
        m_channelConditionModel = CreateObject<RoadwaveChannelConditionModel>();
    }
    Simulator::ScheduleNow(&RoadwaveThreeGppPropagationLossModel::Join,
                           Ptr<RoadwaveThreeGppPropagationLossModel>(this));
}

void
RoadwaveThreeGppPropagationLossModel::Join() const
{
    for (const auto& arrays : m_loss.Join(this))
    {
        if (PointerValue clusters; arrays->GetAttributeFailSafe("ChannelModel", clusters))
        {
            const auto conditions = CreateObject<RoadwaveChannelConditionModel>();
            conditions->SetAttribute("Frequency", DoubleValue(m_frequency));
            clusters.GetObject()->SetAttributeFailSafe("ChannelConditionModel",
                                                       PointerValue(conditions));
        }
    }
}

double
RoadwaveThreeGppPropagationLossModel::DoCalcRxPower(double txPowerDbm,
                                                    Ptr<MobilityModel> a,
                                                    Ptr<MobilityModel> b) const
{
    const auto tx = RoadwaveRadio::Of(a);
    const auto rx = RoadwaveRadio::Of(b);
    if (tx == rx || !tx->MayReach(*rx))
    {
        return tx == rx && !tx->IsRetired() ? txPowerDbm : ROADWAVE_NO_SIGNAL_DBM;
    }
    Join();
    if (m_loss.carrier.Get() != m_frequency)
    {
        m_loss.carrier.Set(m_frequency);
    }
    auto packet = m_loss.Reach(*tx, *rx, txPowerDbm, m_checkFrequency);
    if (!packet)
    {
        return ROADWAVE_NO_SIGNAL_DBM;
    }
    packet->shadowing_db *= m_shadowingEnabled;
    packet->rx_power_dbm = packet->mean_power_dbm + packet->shadowing_db;
    m_linkTrace(tx->GetNode(), rx->GetNode(), *packet);
    return std::max(packet->rx_power_dbm, ROADWAVE_NO_SIGNAL_DBM);
}

} // namespace ns3
