// Times beacons on a running server's scenario, after a warm-up. Prints the elapsed time, the
// processor time, the number of decoded beacons and the number of nodes. `--channel` is one of:
//   live         Roadwave's module as users run it
//   replay       the same, from ticks that were all fetched beforehand
//   log-distance ns-3's own model, on those ticks
//   round-trip   one GetRxPower for each link
//   spectrum     live, on a spectrum channel
//   by-band      the same, with fading in each band

#include "beacon-network.h"

#include "ns3/command-line.h"
#include "ns3/roadwave-module.h"

#include <chrono>
#include <ctime>

using namespace ns3;

namespace
{

/** Fetches all ticks and their tables in advance, and then replays them without the server. */
class Recording : public roadwave::TickSource
{
  public:
    Recording(roadwave::TickSource& live,
              int64_t untilNs,
              const std::function<bool(const roadwave::Node&)>& isEquipped)
    {
        roadwave::TableQuery query;
        while (m_ticks.empty() || m_ticks.back().t_ns <= untilNs)
        {
            live.request(query);
            m_ticks.push_back(live.take().value());
            for (const roadwave::Node& node : m_ticks.back().arrived)
            {
                if (!isEquipped(node))
                {
                    query.except_nodes.push_back(node.id);
                }
            }
        }
    }

    void request(const std::optional<roadwave::TableQuery>&) override
    {
    }

    std::optional<roadwave::Tick> take() override
    {
        return m_ticks.at(m_taken++);
    }

    std::shared_ptr<const roadwave::LinkTable> table(int64_t, const roadwave::TableQuery&) override
    {
        return m_ticks.at(m_taken - 1).table;
    }

  private:
    std::vector<roadwave::Tick> m_ticks;
    size_t m_taken{0};
};

/** Calls the server's GetRxPower for every link of every frame. */
class RoundTrips : public PropagationLossModel
{
  public:
    Ptr<RoadwaveConnection> connection;

  private:
    double DoCalcRxPower(double txDbm, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override
    {
        const auto tx = RoadwaveRadio::FromMobility(a);
        const auto rx = RoadwaveRadio::FromMobility(b);
        if (!tx->IsActive() || !rx->IsActive())
        {
            return ROADWAVE_NO_SIGNAL_DBM;
        }
        const double t = connection->GetScenarioTime().GetSeconds();
        return connection->GetClient().rx_power(tx->GetId(), rx->GetId(), t, txDbm).rx_power_dbm;
    }

    int64_t DoAssignStreams(int64_t) override
    {
        return 0;
    }
};

} // namespace

int
main(int argc, char* argv[])
{
    std::string channel;
    double beginS = 0;
    double warmUpS = 0;
    double durationS = 0;
    bool paced = false;
    bool sparse = false;
    uint64_t oneIn = 1;
    CommandLine cmd;
    cmd.AddValue("address", "ns3::RoadwaveConnection::Address");
    cmd.AddValue("channel", "", channel);
    cmd.AddValue("begin", "", beginS);
    cmd.AddValue("warmUp", "", warmUpS);
    cmd.AddValue("duration", "", durationS);
    cmd.AddValue("paced", "Print `warm`, then measure once for each line of input", paced);
    cmd.AddValue("sparse", "", sparse);
    cmd.AddValue("oneIn", "One vehicle in this many is equipped", oneIn);
    cmd.Parse(argc, argv);

    RoadwaveHelper helper;
    helper.SetAttribute("Begin", TimeValue(Seconds(beginS)));
    Ptr<PropagationLossModel> loss = CreateObject<RoadwavePropagationLossModel>();
    if (channel == "log-distance")
    {
        loss = CreateObject<LogDistancePropagationLossModel>();
    }
    if (channel == "round-trip")
    {
        const auto trips = CreateObject<RoundTrips>();
        trips->connection = helper.GetConnection();
        loss = trips;
    }
    Ptr<SpectrumPropagationLossModel> spectrumLoss;
    if (channel == "by-band")
    {
        loss->SetAttribute("Fading", StringValue("false"));
        spectrumLoss = CreateObject<RoadwaveSpectrumPropagationLossModel>();
    }
    const bool spectrum = channel == "spectrum" || channel == "by-band";
    BeaconNetwork network(loss, spectrum, sparse, spectrumLoss);
    uint64_t decoded = 0;
    network.onBeacon = [&](uint32_t, uint32_t) { ++decoded; };
    const auto isEquipped = [=](const roadwave::Node& node) {
        return node.kind == roadwave::NodeKind::vehicle && Hash64(node.id) % oneIn == 0;
    };
    helper.SetEquipped(isEquipped);
    helper.SetDepartureCallback([&](Ptr<Node> node) { network.Start(node); });
    helper.SetArrivalCallback([&](Ptr<Node> node) { network.Stop(node); });
    std::unique_ptr<roadwave::TickSource> source;
    if (channel == "replay" || channel == "log-distance")
    {
        const auto live = helper.GetConnection()->GetClient().ticks(beginS);
        const int64_t untilNs = roadwave::to_ns(beginS + warmUpS + durationS);
        source = std::make_unique<Recording>(*live, untilNs, isEquipped);
    }
    helper.FollowScenario(std::move(source));

    Simulator::Stop(Seconds(warmUpS));
    Simulator::Run();
    const auto measure = [&] {
        decoded = 0;
        const auto started = std::chrono::steady_clock::now();
        const std::clock_t processorStart = std::clock();
        Simulator::Stop(Seconds(durationS));
        Simulator::Run();
        const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;
        std::cout << elapsed.count() << ' '
                  << double(std::clock() - processorStart) / CLOCKS_PER_SEC << ' ' << decoded << ' '
                  << NodeList::GetNNodes() << std::endl;
    };
    if (paced)
    {
        std::cout << "warm" << std::endl;
        for (std::string line; std::getline(std::cin, line);)
        {
            measure();
        }
    }
    else
    {
        measure();
    }
    Simulator::Destroy();
}
