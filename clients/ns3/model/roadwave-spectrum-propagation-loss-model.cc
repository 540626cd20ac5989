#include "roadwave-spectrum-propagation-loss-model.h"

#include "roadwave-propagation-loss-model.h"
#include "roadwave-radio.h"

#include "ns3/abort.h"
#include "ns3/boolean.h"
#include "ns3/channel-list.h"
#include "ns3/spectrum-channel.h"
#include "ns3/spectrum-signal-parameters.h"

namespace ns3
{

namespace
{

/** A model is not told its channel, and older ns-3 shows only the first of a channel's chain. */
std::vector<Ptr<SpectrumChannel>>
ChannelsOf(const SpectrumPropagationLossModel* model)
{
    std::vector<Ptr<SpectrumChannel>> own;
    std::vector<Ptr<SpectrumChannel>> others;
    for (auto entry = ChannelList::Begin(); entry != ChannelList::End(); ++entry)
    {
        const auto channel = DynamicCast<SpectrumChannel>(*entry);
        if (const auto first = channel ? channel->GetSpectrumPropagationLossModel() : nullptr)
        {
            (PeekPointer(first) == model ? own : others).push_back(channel);
        }
    }
    return own.empty() ? others : own;
}

/** Stops the simulation if a loss or the fading would count twice. */
bool
HasScalarLoss(Ptr<SpectrumChannel> channel)
{
    for (auto loss = channel->GetPropagationLossModel(); loss; loss = loss->GetNext())
    {
        if (DynamicCast<RoadwavePropagationLossModel>(loss))
        {
            BooleanValue fading;
            loss->GetAttribute("Fading", fading);
            NS_ABORT_MSG_IF(fading.Get(),
                            "Roadwave: beside RoadwaveSpectrumPropagationLossModel, a signal would "
                            "fade twice. Set RoadwavePropagationLossModel's Fading to false");
            return true;
        }
    }
    NS_ABORT_MSG_IF(channel->GetPropagationLossModel(),
                    "Roadwave: the channel of RoadwaveSpectrumPropagationLossModel also has "
                        << channel->GetPropagationLossModel()->GetInstanceTypeId().GetName()
                        << ". Take that out, or chain it to a RoadwavePropagationLossModel");
    return false;
}

bool
IsAlone(const SpectrumPropagationLossModel* model)
{
    const auto channels = ChannelsOf(model);
    const size_t count = std::count_if(channels.begin(), channels.end(), HasScalarLoss);
    NS_ABORT_MSG_IF(count && count < channels.size(),
                    "Roadwave: give all channels of a RoadwaveSpectrumPropagationLossModel a "
                    "RoadwavePropagationLossModel, or none");
    return count == 0;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveSpectrumPropagationLossModel);

TypeId
RoadwaveSpectrumPropagationLossModel::GetTypeId()
{
    static TypeId tid = TypeId("ns3::RoadwaveSpectrumPropagationLossModel")
                            .SetParent<SpectrumPropagationLossModel>()
                            .SetGroupName("Roadwave")
                            .AddConstructor<RoadwaveSpectrumPropagationLossModel>();
    return tid;
}

Ptr<SpectrumValue>
RoadwaveSpectrumPropagationLossModel::DoCalcRxPowerSpectralDensity(
    Ptr<const SpectrumSignalParameters> params,
    Ptr<const MobilityModel> a,
    Ptr<const MobilityModel> b) const
{
    if (!m_isAlone)
    {
        m_isAlone = IsAlone(this);
    }
    const auto psd = params->psd->Copy();
    const auto tx = RoadwaveRadio::Of(a);
    const auto rx = RoadwaveRadio::Of(b);
    if (tx == rx)
    {
        *psd *= !tx->IsRetired();
        return psd;
    }
    double gain = 1;
    if (*m_isAlone)
    {
        const auto packet = tx->Reach(*rx, 0);
        gain = packet ? std::pow(10, (packet->mean_power_dbm + packet->shadowing_db) / 10) : 0;
    }

    m_frequenciesHz.clear();
    auto band = psd->ConstBandsBegin();
    const auto end = psd->ValuesEnd();
    for (auto value = psd->ValuesBegin(); value != end; ++value, ++band)
    {
        if (*value != 0)
        {
            m_frequenciesHz.push_back(band->fc);
        }
    }
    tx->Fade(*rx, m_frequenciesHz, m_ratios);
    auto ratio = m_ratios.begin();
    for (auto value = psd->ValuesBegin(); value != end; ++value)
    {
        if (*value != 0)
        {
            *value *= gain * *ratio++;
        }
    }
    return psd;
}

int64_t
RoadwaveSpectrumPropagationLossModel::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3
