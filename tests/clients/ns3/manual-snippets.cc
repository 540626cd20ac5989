// Runs the C++ blocks of docs/ns3.md and docs/ns3-arrays.md, as they stand there, in a script that
// starts as users' do.

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/lte-helper.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/roadwave-module.h"
#include "ns3/spectrum-module.h"
#include "ns3/wifi-module.h"

#include <iomanip>

using namespace ns3;

static_assert(SNIPPETS == 10, "the manual has a block that is not compiled here");

namespace
{

Ptr<MobilityModel>
GetMobility(Ptr<Node> node)
{
    return node->GetObject<MobilityModel>();
}

NodeContainer
CreateParkedNodes(const std::vector<double>& xs)
{
    NodeContainer nodes;
    nodes.Create(xs.size());
    MobilityHelper().Install(nodes);
    for (size_t i = 0; i < xs.size(); ++i)
    {
        GetMobility(nodes.Get(i))->SetPosition(Vector(xs[i], -5000, 0));
    }
    return nodes;
}

void
RunUntil(Time end)
{
    Simulator::Stop(end);
    Simulator::Run();
}

/** Prints the power between the first two nodes. */
void
InYourScript()
{
#include "snippet-1.inc"
    RunUntil(Seconds(5));
    InternetStackHelper().InstallAll();
    PointerValue loss;
    channel.Create()->GetAttribute("PropagationLossModel", loss);
    const Ptr<Node> a = NodeList::GetNode(0);
    const Ptr<Node> b = NodeList::GetNode(1);
    std::cout << a->GetObject<RoadwaveRadio>()->GetId() << ' '
              << b->GetObject<RoadwaveRadio>()->GetId() << ' '
              << loss.Get<PropagationLossModel>()->CalcRxPower(23, GetMobility(a), GetMobility(b));
}

/** Prints the type and the distance of a link between two cars, with a lorry between them. */
void
YourOwnMobility()
{
    RoadwaveHelper helper;
    const NodeContainer cars = CreateParkedNodes({0, 100});
    const NodeContainer lorries = CreateParkedNodes({50});
#include "snippet-3.inc"
    RunUntil(Seconds(1));
    const auto tx = cars.Get(0)->GetObject<RoadwaveRadio>();
    const auto rx = cars.Get(1)->GetObject<RoadwaveRadio>();
    // Scripts that were copied from a released example use these two names.
    NS_ABORT_IF(tx->IsRetired());
    const auto packet = tx->Reach(*rx, 23);
    std::cout << roadwave::label(packet->link_type) << ' ' << packet->distance_m;
}

/** Prints the mean loss between the first and the last of the scenario's three cars. */
void
ThreeGppModels(const std::string& scenario)
{
    RoadwaveHelper helper;
    helper.StartServer({scenario});
    helper.FollowScenario();
#include "snippet-6.inc"
    loss->SetAttribute("ShadowingEnabled", BooleanValue(false));
    RunUntil(Seconds(2));
    const int draws = 4000;
    double sumDb = 0;
    for (int i = 0; i < draws; ++i)
    {
        sumDb -= loss->CalcRxPower(0,
                                   GetMobility(NodeList::GetNode(0)),
                                   GetMobility(NodeList::GetNode(2)));
    }
    std::cout << sumDb / draws;
}

/** These blocks are only compiled. The other probes run the same calls. */
[[maybe_unused]] void
OnlyCompiled(Ptr<Node> roadsideNode, Ptr<LteHelper> lte, YansWifiChannelHelper channel)
{
#include "snippet-2.inc"
#include "snippet-4.inc"
#include "snippet-5.inc"
#include "snippet-7.inc"
#include "snippet-8.inc"
#include "snippet-9.inc"
    const Ptr<Node> car = CreateObject<Node>();
#include "snippet-10.inc"
    onDeparture(roadsideNode, "car");
    onArrival(roadsideNode);
}

} // namespace

int
main(int argc, char* argv[])
{
    int snippet = 1;
    std::string scenario;
    CommandLine cmd;
    cmd.AddValue("snippet", "", snippet);
    cmd.AddValue("scenario", "", scenario);
    cmd.Parse(argc, argv);
    std::cout << std::setprecision(17);
    switch (snippet)
    {
    case 1:
        InYourScript();
        break;
    case 2:
        YourOwnMobility();
        break;
    default:
        ThreeGppModels(scenario);
    }
    Simulator::Destroy();
}
