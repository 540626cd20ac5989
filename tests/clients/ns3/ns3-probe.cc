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
/** The id of each sender and the time of its last frame, by its address. */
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
RecordTransmission(Ptr<WifiNetDevice> device, Ptr<const Packet>, double)
{
    g_lastSent[device->GetMac()->GetAddress()] = {IdOf(device->GetNode()), NowNs()};
}

void
PrintDecodedFrame(Ptr<Node> node,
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
PrintLink(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet)
{
    Print("link", IdOf(tx), IdOf(rx), roadwave::label(packet.link_type), packet.rx_power_dbm);
}

void
PrintDroppedFrame(Ptr<Node> node, Ptr<const Packet> frame, WifiPhyRxfailureReason reason)
{
    Print("dropped", IdOf(node), frame->GetUid(), reason);
}

void
PrintDelivery(Ptr<const SpectrumPhy> tx, Ptr<const SpectrumPhy> rx, double)
{
    Print("handed", IdOf(tx->GetDevice()->GetNode()), IdOf(rx->GetDevice()->GetNode()));
}

/**
 * Gives the i-th PHY a low power and its own gains and sensitivity. Later, some PHYs raise their
 * gain, and then all PHYs become more sensitive in three steps.
 */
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

/** Prints every node's position, and each pair's condition and gain by ns-3's own V2V model. */
void
PrintPositionsAndConditions()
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
CreateMovingNode(const Vector& position, const Vector& velocity)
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
    cmd.AddValue("survey", "The time at which to print positions and conditions", surveyS);
    cmd.AddValue("vehicles", "The share of vehicles with a radio", vehicles);
    cmd.AddValue("persons", "The share of persons with a radio", persons);
    cmd.AddValue("spectrum", "", spectrum);
    cmd.AddValue("sparse", "", sparse);
    cmd.AddValue("varied", "Radios differ and change, and some nodes have two", varied);
    cmd.AddValue("handed", "Prints the receivers of each signal on a spectrum channel", handed);
    cmd.AddValue("random", "`loss` or `delay`: a model that draws for each pair", random);
    cmd.AddValue("second", "The carrier of a second channel", secondHz);
    cmd.AddValue("links", "Prints the Link trace", links);
    cmd.AddValue("push", "Uses PushMobility in place of FollowScenario", push);
    cmd.AddValue("mast", "Adds a station", mast);
    cmd.AddValue("stranger", "Adds a node that is never registered", stranger);
    cmd.AddValue("elevations", "Adds nodes whose z is an elevation", elevations);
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
        loss->TraceConnectWithoutContext("Link", MakeCallback(&PrintLink));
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
        Config::Set("/ChannelList/0/$ns3::YansWifiChannel/PropagationDelayModel",
                    PointerValue(delay));
    }
    if (handed)
    {
        Config::ConnectWithoutContext("/ChannelList/0/$ns3::SpectrumChannel/PathLoss",
                                      MakeCallback(&PrintDelivery));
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
        phy->TraceConnectWithoutContext("PhyRxDrop", MakeBoundCallback(&PrintDroppedFrame, node));
        phy->TraceConnectWithoutContext("PhyTxBegin",
                                        MakeBoundCallback(&RecordTransmission, device));
        phy->TraceConnectWithoutContext("MonitorSnifferRx",
                                        MakeBoundCallback(&PrintDecodedFrame, node));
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
        equip(CreateMovingNode(Vector(0, 0, 1), Vector()));
    }
    if (elevations)
    {
        equip(helper.AddStation("gantry", Vector(0, 30, 226), 6));
    }
    if (push && elevations)
    {
        const auto climber = CreateMovingNode(Vector(-50, 0, 201.7), Vector(10, 0, 0.5));
        helper.AddVehicles(climber, Vector(5, 1.8, 1.5), 1.7);
        helper.PushMobility();
        equip(climber);
    }
    else if (push)
    {
        const NodeContainer cars(CreateMovingNode(Vector(-50, 0, 0), Vector(0, 0, 0)),
                                 CreateMovingNode(Vector(50, 0, 1.7), Vector(3, 0, 0)));
        helper.AddVehicles(cars);
        helper.AddVehicles(CreateMovingNode(Vector(0, -12, 0), Vector(0, 10, 0)),
                           Vector(12, 2.5, 4));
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
        // A node that has left goes on sending beacons, to show that nobody hears them.
        helper.SetArrivalCallback([&](Ptr<Node> node) { Print("arrived", IdOf(node)); });
        helper.FollowScenario();
    }
    if (surveyS >= 0)
    {
        Simulator::Schedule(Seconds(surveyS), &PrintPositionsAndConditions);
    }
    Heartbeat();
    Simulator::Stop(Seconds(durationS));
    Simulator::Run();
    Print("stopped");
    Print("events", Simulator::GetEventCount());
    Simulator::Destroy();
    g_connection = nullptr;
}
