// Sends bare signals over a spectrum channel, and prints the gain in each band as a PHY gets it.
// `--scalar` is the channel's other loss model: `none`, `friis`, or Roadwave's with its fading on
// (`fading`) or off (`still`). With `--arrays`, the PHYs have arrays and the channel has matrices.

#include "ns3/core-module.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/net-device.h"
#include "ns3/node-list.h"
#include "ns3/roadwave-module.h"
#include "ns3/spectrum-phy.h"
#include "ns3/three-gpp-antenna-model.h"

#include <iomanip>

#ifdef I
#error "The module's headers take the name I away from scripts"
#endif

using namespace ns3;

namespace
{

class BarePhy : public SpectrumPhy
{
  public:
    Ptr<Node> node;
    Ptr<SpectrumModel> bands;
    Ptr<UniformPlanarArray> array;
    Ptr<RoadwaveConnection> connection;

    void SetDevice(Ptr<NetDevice>) override {}
    void SetMobility(Ptr<MobilityModel>) override {}
    void SetChannel(Ptr<SpectrumChannel>) override {}
    Ptr<NetDevice> GetDevice() const override { return nullptr; }
    Ptr<Object> GetAntenna() const override { return array; }
    Ptr<MobilityModel> GetMobility() const override { return node->GetObject<MobilityModel>(); }
    Ptr<const SpectrumModel> GetRxSpectrumModel() const override { return bands; }

    void StartRx(Ptr<SpectrumSignalParameters> signal) override
    {
        std::cout << connection->GetScenarioTime().GetNanoSeconds() << ' '
                  << RoadwaveRadio::FromMobility(signal->txPhy->GetMobility())->GetId() << ' '
                  << node->GetObject<RoadwaveRadio>()->GetId();
        for (size_t i = 0; i < bands->GetNumBands(); ++i)
        {
            std::cout << ' ' << 10 * std::log10((*signal->psd)[i]);
        }
        std::cout << '\n';
    }
};

/** @return 100 bands around the carrier */
Ptr<SpectrumModel>
CreateBands(double carrierHz, double spacingHz)
{
    std::vector<double> centresHz;
    for (int k = -50; k < 50; ++k)
    {
        centresHz.push_back(carrierHz + spacingHz * k);
    }
    return Create<SpectrumModel>(centresHz);
}

Ptr<BarePhy>
AddPhy(Ptr<Node> node, Ptr<SpectrumModel> bands, Ptr<SpectrumChannel> channel)
{
    const auto phy = CreateObject<BarePhy>();
    phy->node = node;
    phy->bands = bands;
    phy->connection = node->GetObject<RoadwaveRadio>()->GetConnection();
    channel->AddRx(phy);
    return phy;
}

void
Send(Ptr<BarePhy> phy, Ptr<SpectrumChannel> channel)
{
    const auto signal = Create<SpectrumSignalParameters>();
    signal->txPhy = phy;
    signal->duration = MicroSeconds(400);
    signal->psd = Create<SpectrumValue>(phy->bands);
    *signal->psd = 1;
    (*signal->psd)[40] = 0;
    channel->StartTx(signal);
}

void
RunFor(Time duration)
{
    Simulator::Stop(duration);
    Simulator::Run();
}

void
SendWithoutArrays(const std::string& scalar)
{
    const auto channel = CreateObject<MultiModelSpectrumChannel>();
    channel->AddSpectrumPropagationLossModel(CreateObject<RoadwaveSpectrumPropagationLossModel>());
    if (scalar == "friis")
    {
        channel->AddPropagationLossModel(CreateObject<FriisPropagationLossModel>());
    }
    else if (scalar != "none")
    {
        channel->AddPropagationLossModel(CreateObjectWithAttributes<RoadwavePropagationLossModel>(
            "Fading",
            BooleanValue(scalar == "fading")));
    }
    const auto bands = CreateBands(5.9e9, 180e3);

    RoadwaveHelper helper;
    helper.SetEquippedShare(0.15);
    helper.SetDepartureCallback([&](Ptr<Node> node) {
        const Time delay = MicroSeconds(17'123) * (1 + node->GetId());
        Simulator::Schedule(delay, &Send, AddPhy(node, bands, channel), channel);
    });
    helper.FollowScenario();
    RunFor(Seconds(0.3));
}

struct ArrayOptions
{
    double carrierHz = 28e9;
    double matrixHz = 0; //!< a wrong carrier for the matrices
    bool isDual = false;
};

/** There are two kinds of array. Their weights point nowhere in particular. */
Ptr<UniformPlanarArray>
CreateArray(bool isPanel, bool isDual)
{
    const uint32_t rows = isPanel ? 2 : 3;
    const uint32_t columns = isPanel ? 4 : 2;
    const auto array = CreateObject<UniformPlanarArray>();
    array->SetAttribute("NumRows", UintegerValue(rows));
    array->SetAttribute("NumColumns", UintegerValue(columns));
    array->SetAttribute("AntennaVerticalSpacing", DoubleValue(0.8));
    array->SetAttribute("DowntiltAngle", DoubleValue(0.2));
    array->SetAttribute("PolSlantAngle", DoubleValue(isPanel ? 0.5 : -0.3));
    if (isPanel)
    {
        array->SetAntennaElement(CreateObject<ThreeGppAntennaModel>());
    }
    if (isDual)
    {
        array->SetAttribute("IsDualPolarized", BooleanValue(true));
    }
    const size_t count = rows * columns * (isDual ? 2 : 1);
    PhasedArrayModel::ComplexVector weights(count);
    for (size_t i = 0; i < count; ++i)
    {
        weights[i] = std::polar(1 / std::sqrt(rows * columns), 0.9 * i * i);
    }
    array->SetBeamformingVector(weights);
    return array;
}

/**
 * The first PHYs take turns to send, for 0.3 s and again after a pause. A node whose id ends in an
 * even character has a panel. At 0.25 s, in the middle of a tick, all arrays get another downtilt.
 */
void
SendWithArrays(const std::string& scalar, const ArrayOptions& options)
{
    const auto channel = CreateObject<MultiModelSpectrumChannel>();
    if (scalar == "friis")
    {
        channel->AddPropagationLossModel(CreateObject<FriisPropagationLossModel>());
    }
    RoadwaveHelper helper;
    const auto beamforming = helper.InstallMatrixChannel(channel, options.carrierHz);
    const auto matrices = beamforming->GetChannelModel();
    if (options.matrixHz != 0)
    {
        matrices->SetAttribute("Frequency", DoubleValue(options.matrixHz));
    }
    const std::function printCall = [&](uint32_t linkCount) {
        std::cout << "call " << Simulator::Now().GetNanoSeconds() << ' ' << linkCount << '\n';
    };
    matrices->TraceConnectWithoutContext("PathsRequest", Callback<void, uint32_t>(printCall));

    const auto bands = CreateBands(options.carrierHz, 1.44e6);
    std::vector<Ptr<BarePhy>> phys;
    helper.SetEquipped([&](const roadwave::Node& node) {
        return Simulator::Now().IsZero() && node.kind == roadwave::NodeKind::vehicle &&
               node.speed_m_s > 5 && NodeList::GetNNodes() < 6;
    });
    helper.SetDepartureCallback([&](Ptr<Node> node) {
        const bool isPanel = node->GetObject<RoadwaveRadio>()->GetId().back() % 2 == 0;
        phys.push_back(AddPhy(node, bands, channel));
        phys.back()->array = CreateArray(isPanel, options.isDual);
        helper.TurnWithVehicle(node, phys.back()->array, isPanel ? 0.7 : -2.0);
    });
    helper.FollowScenario();
    Simulator::Schedule(Seconds(0.25), [&] {
        for (const auto& phy : phys)
        {
            phy->array->SetAttribute("DowntiltAngle", DoubleValue(-0.1));
        }
    });
    const auto takeTurns = [&](size_t signalCount) {
        for (size_t i = 0; i < signalCount; ++i)
        {
            RunFor(MicroSeconds(12'345));
            Send(phys.at(i % phys.size()), channel);
        }
        RunFor(MicroSeconds(1));
    };
    takeTurns(24);

    const auto getMatrix = [&](Ptr<BarePhy> a, Ptr<BarePhy> b) {
        return matrices->GetChannel(a->GetMobility(), b->GetMobility(), a->array, b->array);
    };
    const auto idle = getMatrix(phys.at(1), phys.at(2));
    RunFor(Seconds(1.2));
    takeTurns(2);
    const bool isFreed = idle->m_channel == MatrixBasedChannelModel::Complex3DVector();
    std::cout << "freed " << isFreed << '\n';
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string scalar = "none";
    bool arrays = false;
    ArrayOptions options;
    CommandLine cmd;
    cmd.AddValue("scalar", "", scalar);
    cmd.AddValue("arrays", "", arrays);
    cmd.AddValue("carrier", "", options.carrierHz);
    cmd.AddValue("matrixCarrier", "", options.matrixHz);
    cmd.AddValue("dual", "", options.isDual);
    cmd.Parse(argc, argv);
    std::cout << std::setprecision(12);
    if (arrays)
    {
        SendWithArrays(scalar, options);
    }
    else
    {
        SendWithoutArrays(scalar);
    }
    Simulator::Destroy();
}
