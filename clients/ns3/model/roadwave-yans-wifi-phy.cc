#include "roadwave-yans-wifi-phy.h"

#include "roadwave-device-phys.h"
#include "roadwave-receiver-set.h"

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

// The next function has one overload for newer versions of ns-3 and one for older versions.
// A caller passes 0 as the last argument. That matches `int` better than `long`, so the compiler
// chooses the newer overload wherever it is valid.

template <class Ppdu>
auto
GetWidthMhz(const Ppdu& ppdu, int) -> decltype(ppdu.GetTxChannelWidth())
{
    return ppdu.GetTxChannelWidth();
}

template <class Ppdu>
auto
GetWidthMhz(const Ppdu& ppdu, long)
{
    return ppdu.GetTransmissionChannelWidth();
}

/** @return what to add to a PHY's sensitivity, which is stated for 20 MHz, for a frame's width */
double
GetSensitivityOffsetDb(const WifiPpdu& ppdu)
{
    return RatioToDb(GetWidthMhz(ppdu, 0) / 20.0);
}

/** The type of YansWifiChannel::Receive. Its last argument is the power before the PHY's gain. */
using ReceiveFunction = void (*)(Ptr<YansWifiPhy>, Ptr<const WifiPpdu>, double);

/**
 * @return YansWifiChannel::Receive, which gives an arriving frame to a PHY. Sparse delivery calls
 * the channel's own method, because the versions of ns-3 differ in what it does. For example,
 * ns-3.48 starts the reception in a later event of the same time.
 */
ReceiveFunction GetChannelsReceive();

/** That method is private, but C++ lets an explicit instantiation name a private member. */
template <ReceiveFunction Receive>
struct ReceiveAccess
{
    friend ReceiveFunction GetChannelsReceive()
    {
        return Receive;
    }
};

template struct ReceiveAccess<&YansWifiChannel::Receive>;

/**
 * Sparse delivery for one YansWifiChannel. It is aggregated to the channel, and is not a subclass,
 * because the channel's Send is not virtual.
 */
class YansDelivery : public Object, private RoadwaveReceiverSet
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid =
            TypeId("ns3::RoadwaveYansDelivery").SetParent<Object>().SetGroupName("Roadwave");
        return tid;
    }

    /** @return false if the frame was not sent, and the caller must use the channel's own Send */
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
            // Another delay model may draw a random number for each pair of nodes.
            WarnFullDelivery("its delay is not a ConstantSpeedPropagationDelayModel");
            return false;
        }
        if (!AddNewPhys(channel))
        {
            WarnFullDelivery("one of its PHYs belongs to no device");
            return false;
        }
        Frame frame;
        frame.sender = sender.GetMobility();
        frame.txPowerDbm = txPowerDbm;
        frame.minPowerOffsetDb = GetSensitivityOffsetDb(*ppdu);
        frame.isCandidate = [this, &sender](ReceiverId receiverId) {
            const YansWifiPhy& phy = *m_phys[receiverId];
            return &phy != &sender && phy.GetChannelNumber() == sender.GetChannelNumber();
        };
        frame.channelCallsLossModel = false;
        const auto receptions = FindReceptions(lossValue.Get<PropagationLossModel>(), frame);
        if (!receptions)
        {
            return false;
        }
        for (const auto& [receiverId, powerDbm] : *receptions)
        {
            const auto& phy = m_phys[receiverId];
            if (!std::isnan(powerDbm))
            {
                Simulator::ScheduleWithContext(phy->GetDevice()->GetNode()->GetId(),
                                               delay->GetDelay(frame.sender, phy->GetMobility()),
                                               GetChannelsReceive(),
                                               phy,
                                               ppdu,
                                               powerDbm);
            }
        }
        return true;
    }

  private:
    /**
     * Adds the PHYs that have joined the channel since the last call. The channel does not show its
     * PHYs, but it lists one device for each PHY, in the order in which it delivers to them.
     *
     * @return false if a PHY cannot be found, because it belongs to no device
     */
    bool AddNewPhys(const YansWifiChannel& channel)
    {
        while (m_phys.size() < channel.GetNDevices())
        {
            const auto device = channel.GetDevice(m_phys.size());
            const auto phy = device ? FindUnknownPhy(device, channel) : nullptr;
            if (!phy)
            {
                return false;
            }
            m_phys.push_back(phy);
            m_knownPhys.insert(PeekPointer(phy));
            AddReceiver();
        }
        return true;
    }

    /** @return the device's first PHY on this channel that has not yet been added, or null */
    Ptr<YansWifiPhy> FindUnknownPhy(Ptr<NetDevice> device, const YansWifiChannel& channel) const
    {
        for (const auto& object : RoadwaveGetPhys(device))
        {
            const auto phy = DynamicCast<YansWifiPhy>(object);
            const bool isOnChannel = phy && PeekPointer(phy->GetChannel()) == &channel;
            if (isOnChannel && m_knownPhys.count(PeekPointer(phy)) == 0)
            {
                return phy;
            }
        }
        return nullptr;
    }

    Ptr<MobilityModel> GetReceiverMobility(ReceiverId receiverId) const override
    {
        return m_phys[receiverId]->GetMobility();
    }

    double GetMinPowerDbm(ReceiverId receiverId) const override
    {
        return m_phys[receiverId]->GetRxSensitivity() - m_phys[receiverId]->GetRxGain();
    }

    void DoDispose() override
    {
        ClearReceivers();
        m_phys.clear();
        m_knownPhys.clear();
        Object::DoDispose();
    }

    std::vector<Ptr<YansWifiPhy>> m_phys; //!< by ReceiverId
    std::unordered_set<const YansWifiPhy*> m_knownPhys;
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
