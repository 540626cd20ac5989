#include "roadwave-spectrum-channel.h"

#include "roadwave-device-phys.h"
#include "roadwave-spectrum-propagation-loss-model.h"

#include "ns3/antenna-model.h"
#include "ns3/double.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-spectrum-phy-interface.h"

#include <algorithm>

namespace ns3
{

namespace
{

constexpr double NO_FLOOR = -std::numeric_limits<double>::infinity();

std::vector<Ptr<WifiPhy>>
WifiPhysOf(Ptr<SpectrumPhy> receiver)
{
    std::vector<Ptr<WifiPhy>> phys;
    if (DynamicCast<WifiSpectrumPhyInterface>(receiver) && receiver->GetDevice())
    {
        for (const auto& any : RoadwavePhysOf(receiver->GetDevice()))
        {
            if (const auto phy = DynamicCast<WifiPhy>(any))
            {
                phys.push_back(phy);
            }
        }
    }
    return phys;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveSpectrumChannel);

TypeId
RoadwaveSpectrumChannel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveSpectrumChannel")
            .SetParent<MultiModelSpectrumChannel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveSpectrumChannel>()
            .AddAttribute("InterferenceMargin",
                          "How far under a Wi-Fi PHY's sensitivity, in dB, a signal is still "
                          "handed to it, to count as interference.",
                          DoubleValue(10),
                          MakeDoubleAccessor(&RoadwaveSpectrumChannel::m_interferenceMarginDb),
                          MakeDoubleChecker<double>(0));
    return tid;
}

RoadwaveSpectrumChannel::RoadwaveSpectrumChannel() = default;
RoadwaveSpectrumChannel::~RoadwaveSpectrumChannel() = default;

void
RoadwaveSpectrumChannel::DoDispose()
{
    ClearListeners();
    m_receivers.clear();
    m_listenerOf.clear();
    m_present.clear();
    m_handed.clear();
    MultiModelSpectrumChannel::DoDispose();
}

void
RoadwaveSpectrumChannel::AddRx(Ptr<SpectrumPhy> phy)
{
    RemoveRx(phy);
    m_present.push_back(m_listenerOf[PeekPointer(phy)] = AddListener());
    m_receivers.push_back({phy, phy->GetRxSpectrumModel(), std::nullopt});
}

void
RoadwaveSpectrumChannel::RemoveRx(Ptr<SpectrumPhy> phy)
{
    // The base class calls this from its AddRx.
    if (m_isHanding)
    {
        return;
    }
    if (const auto entry = m_listenerOf.extract(PeekPointer(phy)))
    {
        const Listener listener = entry.mapped();
        MultiModelSpectrumChannel::RemoveRx(phy);
        m_handed.erase(std::remove(m_handed.begin(), m_handed.end(), listener), m_handed.end());
        m_present.erase(std::lower_bound(m_present.begin(), m_present.end(), listener));
        RemoveListener(listener);
        m_receivers[listener] = {};
    }
}

std::size_t
RoadwaveSpectrumChannel::GetNDevices() const
{
    return m_present.size();
}

Ptr<NetDevice>
RoadwaveSpectrumChannel::GetDevice(std::size_t i) const
{
    return m_receivers[m_present.at(i)].phy->GetDevice();
}

/** The base class is left with just this signal's receivers, and so does all that it always does. */
void
RoadwaveSpectrumChannel::StartTx(Ptr<SpectrumSignalParameters> params)
{
    if (const auto receptions = FindReceptions(*params))
    {
        std::vector<Listener> listeners;
        for (const Reception& reception : *receptions)
        {
            listeners.push_back(reception.listener);
        }
        HandTo(listeners);
    }
    else
    {
        HandTo(m_present);
    }
    MultiModelSpectrumChannel::StartTx(params);
}

const std::vector<RoadwaveAudience::Reception>*
RoadwaveSpectrumChannel::FindReceptions(const SpectrumSignalParameters& params)
{
    if (m_phasedArraySpectrumPropagationLoss ||
        (m_spectrumPropagationLoss &&
         !DynamicCast<RoadwaveSpectrumPropagationLossModel>(m_spectrumPropagationLoss)))
    {
        NoteThatItIsPlain("it has a spectrum loss model that is not Roadwave's");
        return nullptr;
    }
    const auto sender = params.txPhy->GetMobility();
    const double txPowerDbm = 10 * std::log10(Integral(*params.psd)) + 30;
    if (!sender || !std::isfinite(txPowerDbm))
    {
        return nullptr;
    }
    const auto bands = params.psd->GetSpectrumModel();
    const auto isFor = [&](Listener listener) {
        const Receiver& receiver = m_receivers[listener];
        return receiver.phy != params.txPhy && Overlap(*bands, *receiver.bands);
    };
    // A spectrum channel asks for gains. That of an antenna model has no known bound.
    const double offsetDb = params.txAntenna ? NO_FLOOR : -txPowerDbm - m_interferenceMarginDb;
    return Reach(m_propagationLoss, {sender, 0, offsetDb, isFor, true});
}

bool
RoadwaveSpectrumChannel::Overlap(const SpectrumModel& tx, const SpectrumModel& rx)
{
    if (tx.GetUid() == rx.GetUid())
    {
        return true;
    }
    const auto [entry, isNew] = m_overlaps.try_emplace({tx.GetUid(), rx.GetUid()});
    if (isNew)
    {
        entry->second = !tx.IsOrthogonal(rx);
    }
    return entry->second;
}

void
RoadwaveSpectrumChannel::HandTo(const std::vector<Listener>& listeners)
{
    const auto [stays, comes] =
        std::mismatch(m_handed.begin(), m_handed.end(), listeners.begin(), listeners.end());
    // From the back, where the base class need not move the others up.
    for (auto listener = m_handed.end(); listener != stays;)
    {
        MultiModelSpectrumChannel::RemoveRx(m_receivers[*--listener].phy);
    }
    m_isHanding = true;
    for (auto listener = comes; listener != listeners.end(); ++listener)
    {
        MultiModelSpectrumChannel::AddRx(m_receivers[*listener].phy);
    }
    m_isHanding = false;
    m_handed = listeners;
}

Ptr<MobilityModel>
RoadwaveSpectrumChannel::GetMobilityOf(Listener listener) const
{
    return m_receivers[listener].phy->GetMobility();
}

double
RoadwaveSpectrumChannel::GetThresholdDbm(Listener listener) const
{
    const Receiver& receiver = m_receivers[listener];
    if (!receiver.wifiPhys)
    {
        receiver.wifiPhys = WifiPhysOf(receiver.phy);
    }
    if (receiver.wifiPhys->empty() || receiver.phy->GetAntenna())
    {
        return NO_FLOOR;
    }
    double thresholdDbm = -NO_FLOOR;
    for (const auto& phy : *receiver.wifiPhys)
    {
        // The sensitivity is for 20 MHz, and a wider PHY also takes frames of that width.
        const double widthDb = 10 * std::log10(std::min(phy->GetChannelWidth() / 20.0, 1.0));
        thresholdDbm = std::min(thresholdDbm, phy->GetRxSensitivity() - phy->GetRxGain() + widthDb);
    }
    return thresholdDbm;
}

} // namespace ns3
