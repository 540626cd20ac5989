#include "roadwave-carrier.h"

#include "roadwave-device-phys.h"

#include "ns3/abort.h"
#include "ns3/pointer.h"
#include "ns3/spectrum-signal-parameters.h"
#include "ns3/string.h"

#include <algorithm>
#include <utility>

namespace ns3
{

namespace
{

/** It is 0.26 dB in free space, and spans Wi-Fi's channels at 2.4 GHz, which may share a model. */
constexpr double TOLERANCE = 0.03;

} // namespace

void
RoadwaveCarrier::Set(double frequencyHz)
{
    m_frequencyHz = frequencyHz;
    m_isSettled = frequencyHz > 0;
    m_isNewBand = m_bandHz.second > 0;
    m_checkedNodes.clear();
}

double
RoadwaveCarrier::Get() const
{
    return m_frequencyHz;
}

void
RoadwaveCarrier::Watch(const std::vector<Ptr<Channel>>& channels)
{
    for (const auto& channel : channels)
    {
        m_channels.push_back(PeekPointer(channel));
        channel->TraceConnectWithoutContext("TxSigParams",
                                            MakeCallback(&RoadwaveCarrier::NoteSignal, this));
    }
}

bool
RoadwaveCarrier::IsWatching() const
{
    return !m_channels.empty() || m_wasAsked;
}

double
RoadwaveCarrier::For(const RoadwaveRadio& tx, bool isChecked)
{
    if (isChecked)
    {
        const uint32_t node = tx.GetNode()->GetId();
        if (node >= m_checkedNodes.size() || !m_checkedNodes[node])
        {
            m_checkedNodes.resize(std::max<size_t>(node + 1, m_checkedNodes.size()));
            m_checkedNodes[node] = true;
            CheckWifiPhys(tx);
        }
        if (std::exchange(m_isNewBand, false))
        {
            Check(tx, m_bandHz.first, m_bandHz.second);
        }
    }
    m_isSettled = m_wasAsked = true;
    return m_frequencyHz;
}

void
RoadwaveCarrier::NoteSignal(Ptr<SpectrumSignalParameters> signal)
{
    const auto bands = signal->psd->GetSpectrumModel();
    const std::pair bandHz(bands->Begin()->fl, (bands->End() - 1)->fh);
    m_isNewBand |= std::exchange(m_bandHz, bandHz) != bandHz;
}

void
RoadwaveCarrier::CheckWifiPhys(const RoadwaveRadio& tx)
{
    for (uint32_t i = 0; i < tx.GetNode()->GetNDevices(); ++i)
    {
        for (const auto& phy : RoadwavePhysOf(tx.GetNode()->GetDevice(i)))
        {
            PointerValue channel;
            StringValue megahertz;
            // Of all PHYs, only Wi-Fi's has these three.
            if (phy->GetAttributeFailSafe("ChannelWidth", megahertz) &&
                phy->GetAttributeFailSafe("Frequency", megahertz) &&
                phy->GetAttributeFailSafe("Channel", channel) &&
                std::count(m_channels.begin(), m_channels.end(), PeekPointer(channel.GetObject())))
            {
                const double frequencyHz = std::stod(megahertz.Get()) * 1e6;
                Check(tx, frequencyHz, frequencyHz);
            }
        }
    }
}

void
RoadwaveCarrier::Check(const RoadwaveRadio& tx, double lowHz, double highHz)
{
    const double usedHz = m_frequencyHz ? m_frequencyHz : tx.GetConnection()->GetFrequency();
    const double phyHz = (lowHz + highHz) / 2;
    if (usedHz == 0 || (usedHz >= lowHz * (1 - TOLERANCE) && usedHz <= highHz * (1 + TOLERANCE)))
    {
        m_isSettled = true;
        return;
    }
    NS_ABORT_MSG_IF(m_isSettled,
                    "Roadwave: a PHY is at "
                        << phyHz / 1e9 << " GHz, but its channel's loss is for " << usedHz / 1e9
                        << " GHz. Set the loss model's Frequency, give each band a channel of its "
                           "own, or set CheckFrequency to false");
    m_frequencyHz = tx.GetConnection()->GetFrequency(phyHz) ? phyHz : 0;
    m_isSettled = true;
    std::cerr << "Roadwave: a channel takes its PHY's " << phyHz / 1e9
              << " GHz in place of the server's " << usedHz / 1e9 << " GHz." << std::endl;
}

} // namespace ns3
