#include "roadwave-scalar-loss.h"

#include "ns3/abort.h"
#include "ns3/channel-list.h"
#include "ns3/pointer.h"
#include "ns3/spectrum-phy.h"
#include "ns3/spectrum-signal-parameters.h"

#include <utility>

#if __has_include("ns3/spectrum-transmit-filter.h")
#include "ns3/spectrum-transmit-filter.h"
#define ROADWAVE_HAS_TRANSMIT_FILTERS
#endif

namespace ns3
{

namespace
{

#ifdef ROADWAVE_HAS_TRANSMIT_FILTERS
/** The spare nodes of a pool often wait at one spot, and would hear each other without loss. */
class OneSpotFilter : public SpectrumTransmitFilter
{
    bool DoFilter(Ptr<const SpectrumSignalParameters> signal, Ptr<const SpectrumPhy> phy) override
    {
        const auto a = signal->txPhy->GetMobility();
        const auto b = phy->GetMobility();
        if (!a || !b || a == b || a->GetPosition() != b->GetPosition())
        {
            return false;
        }
        const auto tx = RoadwaveRadio::Of(a);
        const auto rx = RoadwaveRadio::Of(b);
        const auto packet = tx->Reach(*rx, 0);
        NS_ABORT_MSG_IF(packet && packet->distance_m > 1,
                        "Roadwave: '" << tx->GetId() << "' and '" << rx->GetId() << "' are "
                                      << packet->distance_m
                                      << " m apart, but their mobility models are at one spot, "
                                         "where ns-3 applies no loss. Move their nodes apart");
        return !packet;
    }

    /** An override from ns-3.41 on. */
    virtual int64_t DoAssignStreams(int64_t)
    {
        return 0;
    }
};
#endif

Ptr<PropagationLossModel>
FirstLossOf(Ptr<Channel> channel)
{
    if (const auto spectrum = DynamicCast<SpectrumChannel>(channel))
    {
        return spectrum->GetPropagationLossModel();
    }
    PointerValue loss;
    channel->GetAttributeFailSafe("PropagationLossModel", loss);
    return loss.Get<PropagationLossModel>();
}

std::vector<Ptr<Channel>>
ChannelsWith(const PropagationLossModel* model)
{
    std::vector<Ptr<Channel>> channels;
    for (auto channel = ChannelList::Begin(); channel != ChannelList::End(); ++channel)
    {
        for (auto loss = FirstLossOf(*channel); loss; loss = loss->GetNext())
        {
            if (PeekPointer(loss) == model)
            {
                channels.push_back(*channel);
            }
        }
    }
    return channels;
}

} // namespace

std::vector<Ptr<Object>>
RoadwaveScalarLoss::Join(const PropagationLossModel* model)
{
    if (carrier.IsWatching())
    {
        return {};
    }
    const auto channels = ChannelsWith(model);
    carrier.Watch(channels);
    std::vector<Ptr<Object>> arrayModels;
    for (const auto& channel : channels)
    {
        if (const auto spectrum = DynamicCast<SpectrumChannel>(channel))
        {
#ifdef ROADWAVE_HAS_TRANSMIT_FILTERS
            spectrum->AddSpectrumTransmitFilter(CreateObject<OneSpotFilter>());
#endif
            if (const auto arrays = spectrum->GetPhasedArraySpectrumPropagationLossModel())
            {
                arrayModels.push_back(arrays);
            }
        }
    }
    m_isUnderArrays = !arrayModels.empty();
    return arrayModels;
}

std::optional<roadwave::Packet>
RoadwaveScalarLoss::Reach(const RoadwaveRadio& tx,
                          const RoadwaveRadio& rx,
                          double txPowerDbm,
                          bool checksFrequency)
{
    auto packet = tx.Reach(rx, txPowerDbm, carrier.For(tx, checksFrequency));
    if (packet && m_isUnderArrays)
    {
        packet->mean_power_dbm -= std::exchange(packet->antenna_gains_db, 0);
        packet->rx_power_dbm = packet->mean_power_dbm + packet->shadowing_db;
    }
    return packet;
}

} // namespace ns3
