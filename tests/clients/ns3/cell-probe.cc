// A base station and a handset, with the models that cellular stacks use. It prints the scalar gain
// and the channel condition beside a 3GPP phased-array model. With `--map`, it tries to draw a
// radio environment map.

#include "ns3/core-module.h"
#include "ns3/lte-helper.h"
#include "ns3/mobility-helper.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/radio-environment-map-helper.h"
#include "ns3/roadwave-module.h"
#include "ns3/three-gpp-spectrum-propagation-loss-model.h"

#include <iomanip>

using namespace ns3;

int
main(int argc, char* argv[])
{
    std::string type = "ns3::RoadwavePropagationLossModel";
    bool arrays = true;
    bool map = false;
    CommandLine cmd;
    cmd.AddValue("type", "", type);
    cmd.AddValue("arrays", "", arrays);
    cmd.AddValue("map", "", map);
    cmd.Parse(argc, argv);

    const NodeContainer nodes(2);
    MobilityHelper().Install(nodes);
    const auto mast = nodes.Get(0)->GetObject<MobilityModel>();
    const auto handset = nodes.Get(1)->GetObject<MobilityModel>();
    mast->SetPosition(Vector(0, 1000, 10));
    handset->SetPosition(Vector(100, 1000, 1.5));
    RoadwaveHelper helper;
    helper.AddStation("mast", nodes.Get(0));
    helper.AddVehicles(nodes.Get(1), Vector());
    helper.PushMobility();

    const auto lte = CreateObject<LteHelper>();
    const auto rem = CreateObject<RadioEnvironmentMapHelper>();
    const auto channel = CreateObject<MultiModelSpectrumChannel>();
    const auto loss = ObjectFactory(type).Create<PropagationLossModel>();
    const auto clusters = CreateObject<ThreeGppSpectrumPropagationLossModel>();
    channel->AddPropagationLossModel(loss);
    loss->SetAttribute("Frequency", DoubleValue(3.5e9));
    if (arrays)
    {
        channel->AddPhasedArraySpectrumPropagationLossModel(clusters);
    }
    if (map)
    {
        lte->SetAttribute("PathlossModel", StringValue(type));
        lte->InstallEnbDevice(nodes.Get(0));
        rem->SetAttribute("Channel", PointerValue(lte->GetDownlinkSpectrumChannel()));
        rem->Install();
    }
    Simulator::Stop(Seconds(0.25));
    Simulator::Run();
    PointerValue conditions;
    clusters->GetChannelModelAttribute("ChannelConditionModel", conditions);
    std::cout << std::setprecision(12) << loss->CalcRxPower(0, mast, handset);
    if (const auto model = conditions.Get<ChannelConditionModel>())
    {
        std::cout << ' ' << model->GetChannelCondition(mast, handset)->GetLosCondition();
    }
    Simulator::Destroy();
}
