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
            .AddAttribute(
                "CheckFrequency",
                "Whether to check that the PHYs are at this model's frequency.",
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
    // The base class disposes of its condition model without a check for null.
    if (!m_channelConditionModel)
    {
        m_channelConditionModel = CreateObject<RoadwaveChannelConditionModel>();
    }
    Simulator::ScheduleNow(&RoadwaveThreeGppPropagationLossModel::AttachToChannels,
                           Ptr<RoadwaveThreeGppPropagationLossModel>(this));
}

void
RoadwaveThreeGppPropagationLossModel::AttachToChannels() const
{
    // The fading of each phased-array model must use the map's LOS and NLOS, as the loss does.
    for (const auto& arrayModel : m_loss.AttachToChannels(this))
    {
        PointerValue channelModel;
        if (arrayModel->GetAttributeFailSafe("ChannelModel", channelModel))
        {
            const auto conditions = CreateObject<RoadwaveChannelConditionModel>();
            conditions->SetAttribute("Frequency", DoubleValue(m_frequency));
            channelModel.GetObject()->SetAttributeFailSafe("ChannelConditionModel",
                                                           PointerValue(conditions));
        }
    }
}

double
RoadwaveThreeGppPropagationLossModel::DoCalcRxPower(double txPowerDbm,
                                                    Ptr<MobilityModel> a,
                                                    Ptr<MobilityModel> b) const
{
    const auto tx = RoadwaveRadio::FromMobility(a);
    const auto rx = RoadwaveRadio::FromMobility(b);
    if (tx == rx)
    {
        return tx->IsActive() ? txPowerDbm : ROADWAVE_NO_SIGNAL_DBM;
    }
    if (!tx->CanSendTo(*rx))
    {
        return ROADWAVE_NO_SIGNAL_DBM;
    }
    AttachToChannels();
    // The base class owns the attribute Frequency, and does not report a change.
    if (m_loss.carrier.GetFrequency() != m_frequency)
    {
        m_loss.carrier.SetFrequency(m_frequency);
    }
    auto packet = m_loss.CalcRxPower(*tx, *rx, txPowerDbm, m_checkFrequency);
    if (!packet)
    {
        return ROADWAVE_NO_SIGNAL_DBM;
    }
    if (!m_shadowingEnabled)
    {
        packet->shadowing_db = 0;
    }
    packet->rx_power_dbm = packet->mean_power_dbm + packet->shadowing_db;
    m_linkTrace(tx->GetNode(), rx->GetNode(), *packet);
    return std::max(packet->rx_power_dbm, ROADWAVE_NO_SIGNAL_DBM);
}

} // namespace ns3
