// Runs beacons through the module and prints what ns-3 saw, a line for each event, with the
// scenario's time in nanoseconds.

#include "beacon-network.h"

#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/constant-velocity-mobility-model.h"
#include "ns3/pointer.h"
#include "ns3/roadwave-module.h"
#include "ns3/three-gpp-v2v-propagation-loss-model.h"
#include "ns3/wifi-mac-header.h"

#include <iomanip>

using namespace ns3;

namespace
{

Ptr<RoadwaveConnection> g_connection;
std::map<Mac48Address, std::pair<std::string, int64_t>> g_lastSent;

int64_t
NowNs()
{
    return g_connection->GetScenarioTime().GetNanoSeconds();
}

std::string
IdOf(Ptr<Node> node)
{
    const auto radio = node->GetObject<RoadwaveRadio>();
    return radio ? radio->GetId() : "unregistered";
}

template <class... Values>
void
Print(const char* event, const Values&... values)
{
    std::cout << event << ' ' << NowNs();
    ((std::cout << ' ' << values), ...);
    std::cout << '\n';
}

void
Sent(Ptr<WifiNetDevice> device, Ptr<const Packet>, double)
{
    g_lastSent[device->GetMac()->GetAddress()] = {IdOf(device->GetNode()), NowNs()};
}

void
Sniffed(Ptr<Node> node,
        Ptr<const Packet> frame,
        uint16_t,
        WifiTxVector,
        MpduInfo,
        SignalNoiseDbm levels,
        uint16_t)
{
    WifiMacHeader header;
    frame->PeekHeader(header);
    const auto& [sender, sentNs] = g_lastSent.at(header.GetAddr2());
    Print("heard", sender, IdOf(node), sentNs, levels.signal);
}

void
Asked(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet)
{
    Print("link", IdOf(tx), IdOf(rx), roadwave::label(packet.link_type), packet.rx_power_dbm);
}

void
Dropped(Ptr<Node> node, Ptr<const Packet> frame, WifiPhyRxfailureReason reason)
{
    Print("dropped", IdOf(node), frame->GetUid(), reason);
}

void
Handed(Ptr<const SpectrumPhy> tx, Ptr<const SpectrumPhy> rx, double)
{
    Print("handed", IdOf(tx->GetDevice()->GetNode()), IdOf(rx->GetDevice()->GetNode()));
}

/** Weak radios that all differ. Some later send louder, and then all grow keener in three steps. */
void
Vary(Ptr<WifiPhy> phy, uint32_t i)
{
    phy->SetRxSensitivity(-70.0 + i % 5);
    phy->SetRxGain(i % 3 * 4.0 - 2);
    phy->SetTxGain(i % 4);
    phy->SetTxPowerStart(-5);
    phy->SetTxPowerEnd(-5);
    if (i % 6 == 0)
    {
        phy->SetAttribute("ChannelSettings", StringValue("{178, 10, BAND_5GHZ, 0}"));
    }
    if (i % 8 == 1)
    {
        Simulator::Schedule(MilliSeconds(130), &WifiPhy::SetTxGain, phy, 30);
    }
    for (const int step : {1, 2, 3})
    {
        const double sensitivityDbm = phy->GetRxSensitivity() - 11 * step;
        const Time delay = MilliSeconds(220 + 10 * step);
        Simulator::Schedule(delay, &WifiPhy::SetRxSensitivity, phy, sensitivityDbm);
    }
}

/** Where every node is, and what ns-3's own V2V model makes of each pair. */
void
Survey()
{
    const auto conditions = CreateObject<RoadwaveChannelConditionModel>();
    const auto urban = CreateObject<ThreeGppV2vUrbanPropagationLossModel>();
    urban->SetChannelConditionModel(conditions);
    urban->SetFrequency(5.9e9);
    urban->SetAttribute("ShadowingEnabled", StringValue("false"));
    for (auto a = NodeList::Begin(); a != NodeList::End(); ++a)
    {
        const auto here = (*a)->GetObject<MobilityModel>();
        const Vector at = here->GetPosition();
        const Vector velocity = here->GetVelocity();
        Print("place", IdOf(*a), at.x, at.y, at.z, velocity.x, velocity.y, velocity.z);
        for (auto b = NodeList::Begin(); b != a; ++b)
        {
            const auto there = (*b)->GetObject<MobilityModel>();
            const auto condition = conditions->GetChannelCondition(here, there)->GetLosCondition();
            Print("condition", IdOf(*a), IdOf(*b), condition, urban->CalcRxPower(0, here, there));
        }
    }
}

Ptr<Node>
MakeMover(const Vector& position, const Vector& velocity)
{
    const auto node = CreateObject<Node>();
    const auto mobility = CreateObject<ConstantVelocityMobilityModel>();
    mobility->SetPosition(position);
    mobility->SetVelocity(velocity);
    node->AggregateObject(mobility);
    return node;
}

void
Heartbeat()
{
    Print("alive");
    std::cout.flush();
    Simulator::Schedule(Seconds(1), &Heartbeat);
}

} // namespace

int
main(int argc, char* argv[])
{
    double durationS = 1;
    double surveyS = -1;
    double vehicles = 1;
    double persons = 0;
    bool spectrum = false;
    bool sparse = false;
    bool varied = false;
    bool handed = false;
    std::string random;
    double secondHz = 0;
    bool links = false;
    bool push = false;
    bool mast = false;
    bool stranger = false;
    bool elevations = false;
    double flatLossDb = 0;
    CommandLine cmd;
    cmd.AddValue("duration", "", durationS);
    cmd.AddValue("survey", "", surveyS);
    cmd.AddValue("vehicles", "", vehicles);
    cmd.AddValue("persons", "", persons);
    cmd.AddValue("spectrum", "", spectrum);
    cmd.AddValue("sparse", "", sparse);
    cmd.AddValue("varied", "Radios differ and change, and some nodes have two", varied);
    cmd.AddValue("handed", "Prints whom a spectrum channel hands each signal to", handed);
    cmd.AddValue("random", "`loss` or `delay`: a model that draws for each pair", random);
    cmd.AddValue("second", "The carrier of a second channel", secondHz);
    cmd.AddValue("links", "", links);
    cmd.AddValue("push", "", push);
    cmd.AddValue("mast", "", mast);
    cmd.AddValue("stranger", "", stranger);
    cmd.AddValue("elevations", "", elevations);
    cmd.AddValue("flatLoss", "A loss of ns-3's own in place of Roadwave's", flatLossDb);
    cmd.Parse(argc, argv);
    std::cout << std::setprecision(17);

    RoadwaveHelper helper;
    g_connection = helper.GetConnection();
    Ptr<PropagationLossModel> loss = CreateObject<RoadwavePropagationLossModel>();
    if (flatLossDb > 0)
    {
        loss = CreateObject<MatrixPropagationLossModel>();
        loss->SetAttribute("DefaultLoss", DoubleValue(flatLossDb));
    }
    if (links)
    {
        loss->TraceConnectWithoutContext("Link", MakeCallback(&Asked));
    }
    if (random == "loss")
    {
        loss->SetNext(CreateObject<NakagamiPropagationLossModel>());
    }
    BeaconNetwork network(loss, spectrum, sparse);
    if (random == "delay")
    {
        const auto delay = CreateObject<RandomPropagationDelayModel>();
        delay->SetAttribute("Variable", StringValue("ns3::UniformRandomVariable[Max=2e-6]"));
        Config::Set("/ChannelList/0/$ns3::YansWifiChannel/PropagationDelayModel", PointerValue(delay));
    }
    if (handed)
    {
        Config::ConnectWithoutContext("/ChannelList/0/$ns3::SpectrumChannel/PathLoss",
                                      MakeCallback(&Handed));
    }
    std::optional<BeaconNetwork> second;
    if (secondHz > 0)
    {
        const auto other = CreateObject<RoadwavePropagationLossModel>();
        other->SetFrequency(secondHz);
        other->SetAttribute("CheckFrequency", StringValue("false"));
        second.emplace(other, spectrum, sparse);
    }
    uint32_t radios = 0;
    const auto install = [&](BeaconNetwork& on, Ptr<Node> node) {
        const auto device = on.Start(node);
        const auto phy = device->GetPhy();
        if (varied)
        {
            Vary(phy, radios++);
        }
        phy->TraceConnectWithoutContext("PhyRxDrop", MakeBoundCallback(&Dropped, node));
        phy->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&Sent, device));
        phy->TraceConnectWithoutContext("MonitorSnifferRx", MakeBoundCallback(&Sniffed, node));
    };
    const auto equip = [&](Ptr<Node> node) {
        install(network, node);
        if (varied && node->GetId() % 7 == 0)
        {
            install(network, node);
        }
        if (second)
        {
            install(*second, node);
        }
    };

    if (mast)
    {
        equip(helper.AddStation("mast", Vector(-20, 150, 6)));
    }
    if (stranger)
    {
        equip(MakeMover(Vector(0, 0, 1), Vector()));
    }
    if (elevations)
    {
        equip(helper.AddStation("gantry", Vector(0, 30, 226), 6));
    }
    if (push && elevations)
    {
        const auto climber = MakeMover(Vector(-50, 0, 201.7), Vector(10, 0, 0.5));
        helper.AddVehicles(climber, Vector(5, 1.8, 1.5), 1.7);
        helper.PushMobility();
        equip(climber);
    }
    else if (push)
    {
        const NodeContainer cars(MakeMover(Vector(-50, 0, 0), Vector(0, 0, 0)),
                                 MakeMover(Vector(50, 0, 1.7), Vector(3, 0, 0)));
        helper.AddVehicles(cars);
        helper.AddVehicles(MakeMover(Vector(0, -12, 0), Vector(0, 10, 0)), Vector(12, 2.5, 4));
        helper.PushMobility();
        equip(cars.Get(0));
        equip(cars.Get(1));
    }
    else
    {
        helper.SetEquippedShare(vehicles, persons);
        helper.SetDepartureCallback([&](Ptr<Node> node) {
            Print("departed", IdOf(node));
            equip(node);
        });
        // Its beacons go on, to show that nobody hears them.
        helper.SetArrivalCallback([&](Ptr<Node> node) { Print("arrived", IdOf(node)); });
        helper.FollowScenario();
    }
    if (surveyS >= 0)
    {
        Simulator::Schedule(Seconds(surveyS), &Survey);
    }
    Heartbeat();
    Simulator::Stop(Seconds(durationS));
    Simulator::Run();
    Print("stopped");
    Print("events", Simulator::GetEventCount());
    Simulator::Destroy();
    g_connection = nullptr;
}
