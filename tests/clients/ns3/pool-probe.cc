// A script that owns a pool of nodes and binds them to vehicles. All nodes send all the time.
// The vehicles come from the script's own TraCI client with `--sumo`, from an ns-2 trace with
// `--trace`, and otherwise from the server's scenario.

#include "beacon-network.h"
#include "traci-link.h"

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/roadwave-module.h"

#include <iomanip>

using namespace ns3;

int
main(int argc, char* argv[])
{
    std::string sumo;
    std::string trace;
    std::string presences;
    uint16_t port = 0;
    uint32_t size = 8;
    double durationS = 1;
    double startS = 0;
    double leadS = 0;
    double strideS = 1;
    double quietS = 0;
    bool spectrum = false;
    bool sparse = false;
    bool links = true;
    bool moves = true;
    bool arrays = false;
    std::string suffix;
    CommandLine cmd;
    cmd.AddValue("sumo", "The program, which gets the variable SCENARIO", sumo);
    cmd.AddValue("port", "", port);
    cmd.AddValue("trace", "", trace);
    cmd.AddValue("presences", "The file for FollowNs2Trace, if it is not the trace", presences);
    cmd.AddValue("size", "The number of nodes in the pool", size);
    cmd.AddValue("duration", "", durationS);
    cmd.AddValue("start", "SUMO's time at the simulation's 0", startS);
    cmd.AddValue("lead", "How far ahead of that SUMO is stepped", leadS);
    cmd.AddValue("stride", "The time between the TraCI client's steps", strideS);
    cmd.AddValue("quiet", "The time before the first beacon", quietS);
    cmd.AddValue("spectrum", "", spectrum);
    cmd.AddValue("sparse", "", sparse);
    cmd.AddValue("links", "", links);
    cmd.AddValue("moves", "Whether a lent node leaves the origin", moves);
    cmd.AddValue("arrays", "Whether to print the bearing of an array on each sender", arrays);
    cmd.AddValue("suffix", "Is added to each id, to make the id wrong", suffix);
    cmd.Parse(argc, argv);
    std::cout << std::setprecision(17);

    RoadwaveHelper helper;
    const auto print = [&](const char* event, const auto&... values) {
        std::cout << event << ' ' << helper.GetConnection()->GetScenarioTime().GetNanoSeconds();
        ((std::cout << ' ' << values), ...);
        std::cout << '\n';
    };
    const auto idOf = [](Ptr<Node> node) {
        const auto radio = node->GetObject<RoadwaveRadio>();
        return radio && radio->IsActive() ? radio->GetId() : "unbound";
    };
    const NodeContainer pool(size);
    const NodeContainer mast(1);
    if (trace.empty())
    {
        MobilityHelper().Install(pool);
    }
    else
    {
        Ns2MobilityHelper(trace).Install();
    }
    MobilityHelper().Install(mast);
    mast.Get(0)->GetObject<MobilityModel>()->SetPosition(Vector(300, 40, 6));

    std::map<Ptr<Node>, Ptr<UniformPlanarArray>> arrayByNode;
    const auto loss = CreateObject<RoadwavePropagationLossModel>();
    using Packet = roadwave::Packet;
    const std::function printLink = [&](Ptr<Node> tx, Ptr<Node> rx, const Packet& packet) {
        print("link", idOf(tx), idOf(rx), packet.rx_power_dbm);
        if (arrayByNode.count(tx) > 0)
        {
            // The second element lies to the left of the first.
            const Vector left = arrayByNode[tx]->GetElementLocation(1);
            print("bearing", idOf(tx), std::atan2(-left.x, left.y));
        }
    };
    if (links)
    {
        using Traced = Callback<void, Ptr<Node>, Ptr<Node>, const Packet&>;
        loss->TraceConnectWithoutContext("Link", Traced(printLink));
    }
    BeaconNetwork network(loss, spectrum, sparse);
    network.onBeacon = [&](uint32_t tx, uint32_t rx) {
        print("heard", idOf(NodeList::GetNode(tx)), idOf(NodeList::GetNode(rx)));
    };
    Simulator::Schedule(Seconds(quietS), [&] {
        std::for_each(NodeList::Begin(), NodeList::End(), [&](auto node) { network.Start(node); });
    });
    helper.AddStation("mast", mast.Get(0));

    std::vector<Ptr<Node>> spare(pool.Begin(), pool.End());
    std::map<std::string, Ptr<Node>> lent;
    const auto lend = [&](const std::string& id) {
        NS_ABORT_IF(spare.empty());
        const auto node = spare.back();
        lent[id] = node;
        spare.pop_back();
        helper.Bind(node, id + suffix);
        const double x = moves ? 1 + node->GetId() : 0;
        node->GetObject<MobilityModel>()->SetPosition(Vector(x, 0, 0));
        std::cout << "bound " << Simulator::Now().GetNanoSeconds() << ' ' << id << ' '
                  << node->GetId() << '\n';
    };
    const auto takeBack = [&](const std::string& id) {
        spare.push_back(lent.extract(id).mapped());
        helper.Unbind(spare.back());
        spare.back()->GetObject<MobilityModel>()->SetPosition(Vector());
    };

    std::optional<TraciLink> traci;
    std::function<void()> step = [&] {
        traci->StepTo(startS + Simulator::Now().GetSeconds() + leadS);
        const std::set<std::string> ids = traci->GetVehicles();
        for (const auto& entry : std::map(lent))
        {
            if (ids.count(entry.first) == 0)
            {
                takeBack(entry.first);
            }
        }
        for (const std::string& id : ids)
        {
            if (lent.count(id) == 0)
            {
                lend(id);
            }
        }
        Simulator::Schedule(Seconds(strideS), [&] { step(); });
    };
    if (!sumo.empty())
    {
        helper.FollowRelay();
        traci.emplace(sumo + " -c \"$SCENARIO\"", port);
        step();
    }
    else if (!trace.empty())
    {
        helper.AddVehicles(pool);
        helper.FollowNs2Trace(presences.empty() ? trace : presences, pool);
        helper.PushMobility();
    }
    else
    {
        std::for_each(pool.Begin(), pool.End(), [&](auto node) { helper.Unbind(node); });
        helper.SetTickCallback([&](const roadwave::Tick& tick) {
            std::for_each(tick.left.begin(), tick.left.end(), takeBack);
            for (const roadwave::Node& node : tick.arrived)
            {
                if (node.id != "mast")
                {
                    lend(node.id);
                }
            }
        });
        helper.FollowScenario();
    }
    for (uint32_t i = 0; arrays && i < size; ++i)
    {
        const Ptr<Node> node = pool.Get(i);
        arrayByNode[node] = CreateObject<UniformPlanarArray>();
        helper.TurnWithVehicle(node, arrayByNode[node], 0.25);
    }
    Simulator::Stop(Seconds(durationS));
    Simulator::Run();
    std::cout << "nodes 0 " << NodeList::GetNNodes() << std::endl;
    if (traci)
    {
        traci->Close();
    }
    Simulator::Destroy();
}
