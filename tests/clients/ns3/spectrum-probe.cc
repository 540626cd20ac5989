// Sends bare signals over a spectrum channel, and prints the gain in each band as a PHY gets it.
// `--scalar` is the channel's other loss model: `none`, `friis`, or Roadwave's with its fading on
// (`fading`) or off (`still`).

#include "ns3/core-module.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/net-device.h"
#include "ns3/roadwave-module.h"
#include "ns3/spectrum-phy.h"

#include <iomanip>

using namespace ns3;

namespace
{

class BarePhy : public SpectrumPhy
{
  public:
    Ptr<Node> node;
    Ptr<SpectrumModel> bands;
    Ptr<RoadwaveConnection> connection;

    void SetDevice(Ptr<NetDevice>) override {}
    void SetMobility(Ptr<MobilityModel>) override {}
    void SetChannel(Ptr<SpectrumChannel>) override {}
    Ptr<NetDevice> GetDevice() const override { return nullptr; }
    Ptr<Object> GetAntenna() const override { return nullptr; }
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

} // namespace

int
main(int argc, char* argv[])
{
    std::string scalar = "none";
    CommandLine cmd;
    cmd.AddValue("scalar", "", scalar);
    cmd.Parse(argc, argv);
    std::cout << std::setprecision(12);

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
    std::vector<double> centresHz;
    for (int k = -50; k < 50; ++k)
    {
        centresHz.push_back(5.9e9 + 180e3 * k);
    }
    const auto bands = Create<SpectrumModel>(centresHz);

    RoadwaveHelper helper;
    helper.SetEquippedShare(0.15);
    helper.SetDepartureCallback([&](Ptr<Node> node) {
        const auto phy = CreateObject<BarePhy>();
        phy->node = node;
        phy->bands = bands;
        phy->connection = helper.GetConnection();
        channel->AddRx(phy);
        Simulator::Schedule(MicroSeconds(17'123) * (1 + node->GetId()), [=] {
            const auto signal = Create<SpectrumSignalParameters>();
            signal->txPhy = phy;
            signal->duration = MicroSeconds(400);
            signal->psd = Create<SpectrumValue>(bands);
            *signal->psd = 1;
            (*signal->psd)[40] = 0;
            channel->StartTx(signal);
        });
    });
    helper.FollowScenario();
    Simulator::Stop(Seconds(0.3));
    Simulator::Run();
    Simulator::Destroy();
}
