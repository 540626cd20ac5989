#include "roadwave-carrier.h"

#include "roadwave-device-phys.h"

#include "ns3/abort.h"
#include "ns3/pointer.h"
#include "ns3/spectrum-signal-parameters.h"
#include "ns3/string.h"

#include <algorithm>

namespace ns3
{

namespace
{

/**
 * The largest relative difference between the carrier and a PHY's frequency. It changes the loss in
 * free space by 0.26 dB. It spans the Wi-Fi channels at 2.4 GHz, which may share one loss model.
 */
constexpr double FREQUENCY_TOLERANCE = 0.03;

} // namespace

void
RoadwaveCarrier::SetFrequency(double frequencyHz)
{
    m_frequencyHz = frequencyHz;
    m_isFixed = frequencyHz > 0;
    // The earlier checks were made against the old frequency.
    m_mustCheckSignalBand = m_signalBand.highHz > 0;
    m_isNodeChecked.clear();
}

double
RoadwaveCarrier::GetFrequency() const
{
    return m_frequencyHz;
}

void
RoadwaveCarrier::AttachToChannels(const std::vector<Ptr<Channel>>& channels)
{
    for (const auto& channel : channels)
    {
        m_channels.push_back(PeekPointer(channel));
        // Only a spectrum channel has this trace source. On any other channel, nothing happens.
        channel->TraceConnectWithoutContext("TxSigParams",
                                            MakeCallback(&RoadwaveCarrier::NotifySignal, this));
    }
}

bool
RoadwaveCarrier::IsAttached() const
{
    return !m_channels.empty() || m_hasBeenUsed;
}

double
RoadwaveCarrier::GetFrequencyForPacket(const RoadwaveRadio& tx, bool checkFrequency)
{
    if (checkFrequency)
    {
        CheckWifiPhys(tx);
        if (m_mustCheckSignalBand)
        {
            m_mustCheckSignalBand = false;
            CheckBand(tx, m_signalBand);
        }
    }
    m_isFixed = true;
    m_hasBeenUsed = true;
    return m_frequencyHz;
}

void
RoadwaveCarrier::NotifySignal(Ptr<SpectrumSignalParameters> signal)
{
    const auto spectrum = signal->psd->GetSpectrumModel();
    const Band band{spectrum->Begin()->fl, std::prev(spectrum->End())->fh};
    if (band.lowHz != m_signalBand.lowHz || band.highHz != m_signalBand.highHz)
    {
        m_signalBand = band;
        m_mustCheckSignalBand = true;
    }
}

void
RoadwaveCarrier::CheckWifiPhys(const RoadwaveRadio& tx)
{
    const Ptr<Node> node = tx.GetNode();
    const uint32_t nodeId = node->GetId();
    if (nodeId >= m_isNodeChecked.size())
    {
        m_isNodeChecked.resize(nodeId + 1);
    }
    if (m_isNodeChecked[nodeId])
    {
        return;
    }
    m_isNodeChecked[nodeId] = true;
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        for (const auto& phy : RoadwaveGetPhys(node->GetDevice(i)))
        {
            if (const auto frequencyHz = GetWifiFrequencyHz(*phy))
            {
                CheckBand(tx, {*frequencyHz, *frequencyHz});
            }
        }
    }
}

std::optional<double>
RoadwaveCarrier::GetWifiFrequencyHz(const Object& phy) const
{
    StringValue widthMhz;
    StringValue frequencyMhz;
    PointerValue channel;
    // Only a Wi-Fi PHY has all three of these attributes.
    const bool isWifi = phy.GetAttributeFailSafe("ChannelWidth", widthMhz) &&
                        phy.GetAttributeFailSafe("Frequency", frequencyMhz) &&
                        phy.GetAttributeFailSafe("Channel", channel);
    if (!isWifi)
    {
        return std::nullopt;
    }
    const Object* const phyChannel = PeekPointer(channel.GetObject());
    if (std::find(m_channels.begin(), m_channels.end(), phyChannel) == m_channels.end())
    {
        return std::nullopt;
    }
    return std::stod(frequencyMhz.Get()) * 1e6;
}

void
RoadwaveCarrier::CheckBand(const RoadwaveRadio& tx, Band band)
{
    RoadwaveLinkCache& cache = tx.GetConnection()->GetLinkCache();
    const double carrierHz = m_frequencyHz != 0 ? m_frequencyHz : cache.GetFrequency();
    const bool hasScenarioEnded = carrierHz == 0;
    const bool isInBand = carrierHz >= band.lowHz * (1 - FREQUENCY_TOLERANCE) &&
                          carrierHz <= band.highHz * (1 + FREQUENCY_TOLERANCE);
    if (hasScenarioEnded || isInBand)
    {
        m_isFixed = true;
        return;
    }
    const double phyHz = (band.lowHz + band.highHz) / 2;
    NS_ABORT_MSG_IF(m_isFixed,
                    "Roadwave: a PHY is at "
                        << phyHz / 1e9 << " GHz, but its channel's loss is for " << carrierHz / 1e9
                        << " GHz. Set the loss model's Frequency, give each band a channel of its "
                           "own, or set CheckFrequency to false");
    // This query stops the simulation if the server does not offer the PHY's frequency.
    const bool isOffered = cache.GetFrequency(phyHz) != 0;
    m_frequencyHz = isOffered ? phyHz : 0;
    m_isFixed = true;
    std::cerr << "Roadwave: a channel takes its PHY's " << phyHz / 1e9
              << " GHz in place of the server's " << carrierHz / 1e9 << " GHz." << std::endl;
}

} // namespace ns3
