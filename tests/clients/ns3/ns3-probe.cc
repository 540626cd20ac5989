// Runs beacons through the module and prints what ns-3 saw, a line for each event, with the
// scenario's time in nanoseconds.

#include "beacon-network.h"

#include "ns3/command-line.h"
#include "ns3/constant-velocity-mobility-model.h"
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
    BeaconNetwork network(loss, spectrum, false);
    const auto equip = [&](Ptr<Node> node) {
        const auto device = network.Start(node);
        const auto phy = device->GetPhy();
        phy->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&Sent, device));
        phy->TraceConnectWithoutContext("MonitorSnifferRx", MakeBoundCallback(&Sniffed, node));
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
    Simulator::Destroy();
    g_connection = nullptr;
}
