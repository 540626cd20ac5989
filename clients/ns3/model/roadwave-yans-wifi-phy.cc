#include "roadwave-yans-wifi-phy.h"

#include "roadwave-audience.h"
#include "roadwave-device-phys.h"

#include "ns3/pointer.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/simulator.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-ppdu.h"
#include "ns3/wifi-utils.h"
#include "ns3/yans-wifi-channel.h"

#include <typeinfo>
#include <unordered_set>

namespace ns3
{

namespace
{

// Of each pair, the first is for newer ns-3, and is chosen wherever it compiles.

template <class Ppdu>
auto
WidthMhzOf(const Ppdu& ppdu, int) -> decltype(ppdu.GetTxChannelWidth())
{
    return ppdu.GetTxChannelWidth();
}

template <class Ppdu>
auto
WidthMhzOf(const Ppdu& ppdu, long)
{
    return ppdu.GetTransmissionChannelWidth();
}

template <class Phy>
auto
TraceArrival(Phy& phy, Ptr<const WifiPpdu> ppdu, double powerDbm, int)
    -> decltype(phy.TraceSignalArrival(ppdu, powerDbm, Time()))
{
    phy.TraceSignalArrival(ppdu, powerDbm, ppdu->GetTxDuration());
}

template <class Phy>
void
TraceArrival(Phy&, Ptr<const WifiPpdu>, double, long)
{
}

/** A PHY's sensitivity is for 20 MHz. */
double
WidthDbOf(const WifiPpdu& ppdu)
{
    return RatioToDb(WidthMhzOf(ppdu, 0) / 20.0);
}

/** What a frame does on arrival over a YansWifiChannel, which keeps that private. */
void
Arrive(Ptr<YansWifiPhy> phy, Ptr<const WifiPpdu> ppdu, double channelsDbm)
{
    const double powerDbm = channelsDbm + phy->GetRxGain();
    TraceArrival(*phy, ppdu, powerDbm, 0);
    if (powerDbm >= phy->GetRxSensitivity() + WidthDbOf(*ppdu))
    {
        // Yans has one band, whatever the width.
        RxPowerWattPerChannelBand powersW{{phy->GetBand(WidthMhzOf(*ppdu, 0)), DbmToW(powerDbm)}};
        phy->StartReceivePreamble(ppdu, powersW, ppdu->GetTxDuration());
    }
}

/** Aggregated to a YansWifiChannel, whose Send is not virtual. */
class YansDelivery : public Object, private RoadwaveAudience
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid =
            TypeId("ns3::RoadwaveYansDelivery").SetParent<Object>().SetGroupName("Roadwave");
        return tid;
    }

    /** @return false if it is for the channel to send */
    bool Send(const YansWifiChannel& channel,
              const YansWifiPhy& sender,
              Ptr<const WifiPpdu> ppdu,
              double txPowerDbm)
    {
        PointerValue lossValue;
        PointerValue delayValue;
        channel.GetAttribute("PropagationLossModel", lossValue);
        channel.GetAttribute("PropagationDelayModel", delayValue);
        const auto* const delay = PeekPointer(delayValue.Get<PropagationDelayModel>());
        if (!delay || typeid(*delay) != typeid(ConstantSpeedPropagationDelayModel))
        {
            // It may draw a random number for each pair.
            NoteThatItIsPlain("its delay is not a ConstantSpeedPropagationDelayModel");
            return false;
        }
        if (!FindNewPhys(channel))
        {
            NoteThatItIsPlain("one of its PHYs belongs to no device");
            return false;
        }
        const auto isFor = [this, &sender](Listener listener) {
            const YansWifiPhy& phy = *m_phys[listener];
            return &phy != &sender && phy.GetChannelNumber() == sender.GetChannelNumber();
        };
        const Frame frame{sender.GetMobility(), txPowerDbm, WidthDbOf(*ppdu), isFor, false};
        const auto receptions = Reach(lossValue.Get<PropagationLossModel>(), frame);
        if (!receptions)
        {
            return false;
        }
        for (const auto& [listener, powerDbm] : *receptions)
        {
            const auto& phy = m_phys[listener];
            if (!std::isnan(powerDbm))
            {
                Simulator::ScheduleWithContext(phy->GetDevice()->GetNode()->GetId(),
                                               delay->GetDelay(frame.sender, phy->GetMobility()),
                                               &Arrive,
                                               phy,
                                               ppdu,
                                               powerDbm);
            }
        }
        return true;
    }

  private:
    /** The channel lists a device for each of its PHYs, in the order in which it serves them. */
    bool FindNewPhys(const YansWifiChannel& channel)
    {
        while (m_phys.size() < channel.GetNDevices())
        {
            const auto device = channel.GetDevice(m_phys.size());
            const auto phy = device ? TakeNextPhy(device, channel) : nullptr;
            if (!phy)
            {
                return false;
            }
            m_phys.push_back(phy);
            AddListener();
        }
        return true;
    }

    Ptr<YansWifiPhy> TakeNextPhy(Ptr<NetDevice> device, const YansWifiChannel& channel)
    {
        for (const auto& any : RoadwavePhysOf(device))
        {
            const auto phy = DynamicCast<YansWifiPhy>(any);
            if (phy && PeekPointer(phy->GetChannel()) == &channel &&
                m_taken.insert(PeekPointer(phy)).second)
            {
                return phy;
            }
        }
        return nullptr;
    }

    Ptr<MobilityModel> GetMobilityOf(Listener listener) const override
    {
        return m_phys[listener]->GetMobility();
    }

    double GetThresholdDbm(Listener listener) const override
    {
        return m_phys[listener]->GetRxSensitivity() - m_phys[listener]->GetRxGain();
    }

    void DoDispose() override
    {
        ClearListeners();
        m_phys.clear();
        m_taken.clear();
        Object::DoDispose();
    }

    std::vector<Ptr<YansWifiPhy>> m_phys; //!< by listener
    std::unordered_set<const YansWifiPhy*> m_taken;
};

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveYansWifiPhy);

TypeId
RoadwaveYansWifiPhy::GetTypeId()
{
    static TypeId tid = TypeId("ns3::RoadwaveYansWifiPhy")
                            .SetParent<YansWifiPhy>()
                            .SetGroupName("Roadwave")
                            .AddConstructor<RoadwaveYansWifiPhy>();
    return tid;
}

void
RoadwaveYansWifiPhy::StartTx(Ptr<const WifiPpdu> ppdu)
{
    TraceTransmission(*this, ppdu, 0);
    const auto channel = StaticCast<YansWifiChannel>(GetChannel());
    auto delivery = channel->GetObject<YansDelivery>();
    if (!delivery)
    {
        delivery = CreateObject<YansDelivery>();
        channel->AggregateObject(delivery);
    }
    const double txPowerDbm = GetTxPowerForTransmission(ppdu) + GetTxGain();
    if (!delivery->Send(*channel, *this, ppdu, txPowerDbm))
    {
        channel->Send(this, ppdu, txPowerDbm);
    }
}

void
RoadwaveYansWifiPhy::StartTx(Ptr<const WifiPpdu> ppdu, const WifiTxVector&)
{
    StartTx(ppdu);
}

} // namespace ns3
