#include "roadwave-channels.h"

#include "roadwave-radio.h"

#include "ns3/abort.h"
#include "ns3/channel-list.h"
#include "ns3/pointer.h"
#include "ns3/spectrum-phy.h"
#include "ns3/spectrum-signal-parameters.h"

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

} // namespace

std::vector<Ptr<Channel>>
RoadwaveJoinChannels(const PropagationLossModel* model)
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
#ifdef ROADWAVE_HAS_TRANSMIT_FILTERS
    for (const auto& channel : channels)
    {
        if (const auto spectrum = DynamicCast<SpectrumChannel>(channel))
        {
            spectrum->AddSpectrumTransmitFilter(CreateObject<OneSpotFilter>());
        }
    }
#endif
    return channels;
}

Ptr<Object>
RoadwaveArrayModelOf(Ptr<Channel> channel)
{
    const auto spectrum = DynamicCast<SpectrumChannel>(channel);
    return spectrum ? spectrum->GetPhasedArraySpectrumPropagationLossModel() : nullptr;
}

} // namespace ns3
