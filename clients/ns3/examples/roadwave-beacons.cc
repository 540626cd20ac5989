// SUMO's vehicles send 802.11p beacons over Roadwave's channel. Writes the delivery ratio by link
// type and distance.

#include "beacon-network.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/roadwave-module.h"

#include <array>
#include <cerrno>
#include <cstring>
#include <deque>
#include <fstream>
#include <iostream>

using namespace ns3;

namespace
{

/** Counts the beacons that were sent and decoded on each link, by link type and distance. */
class DeliveryCount
{
  public:
    /** The loss model's Link trace calls this once for each receiver of each beacon. */
    void Sent(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet)
    {
        auto& bins = m_bins[static_cast<size_t>(packet.link_type)];
        const auto number = static_cast<size_t>(packet.distance_m / BIN_M);
        if (number >= bins.size())
        {
            bins.resize(number + 1);
        }
        ++bins[number].sent;
        m_onAir[tx->GetId()].push_back({rx->GetId(), &bins[number]});
    }

    /** A beacon is decoded before its sender sends again, so the latest beacon is meant. */
    void Received(uint32_t tx, uint32_t rx)
    {
        for (const OnAir* beacons : {&m_onAir, &m_onAirBefore})
        {
            if (Bin* bin = FindLatestBin(*beacons, tx, rx))
            {
                ++bin->received;
                return;
            }
        }
        NS_FATAL_ERROR("Node " << rx << " decoded a beacon that node " << tx << " did not send it");
    }

    /** Every 5 ms, forgets the beacons that were sent more than 5 ms ago. */
    void ForgetOldBeacons()
    {
        m_onAirBefore = std::exchange(m_onAir, {});
        Simulator::Schedule(MilliSeconds(5), &DeliveryCount::ForgetOldBeacons, this);
    }

    void Write(std::ostream& file) const
    {
        file << "link_type,from_m,to_m,sent,received,delivery_ratio\n";
        for (size_t type = 0; type < m_bins.size(); ++type)
        {
            int fromM = 0;
            for (const Bin& bin : m_bins[type])
            {
                if (bin.sent > 0)
                {
                    file << roadwave::label(static_cast<roadwave::LinkType>(type)) << ',' << fromM
                         << ',' << fromM + BIN_M << ',' << bin.sent << ',' << bin.received << ','
                         << static_cast<double>(bin.received) / bin.sent << '\n';
                }
                fromM += BIN_M;
            }
        }
    }

  private:
    static constexpr int BIN_M = 50;

    struct Bin
    {
        uint64_t sent{0};
        uint64_t received{0};
    };

    /** A beacon on its way to one receiver. */
    struct Link
    {
        uint32_t rx;
        Bin* bin; //!< where the beacon was counted as sent
    };

    /** The links of the recent beacons, by sender. */
    using OnAir = std::unordered_map<uint32_t, std::vector<Link>>;

    /** @return the bin of the latest beacon from `tx` to `rx`, or null if there is none */
    static Bin* FindLatestBin(const OnAir& beacons, uint32_t tx, uint32_t rx)
    {
        const auto entry = beacons.find(tx);
        if (entry == beacons.end())
        {
            return nullptr;
        }
        const std::vector<Link>& links = entry->second;
        const auto isToReceiver = [rx](const Link& link) { return link.rx == rx; };
        const auto latest = std::find_if(links.rbegin(), links.rend(), isToReceiver);
        return latest == links.rend() ? nullptr : latest->bin;
    }

    std::array<std::deque<Bin>, 5> m_bins; //!< by link type, and then by distance
    OnAir m_onAir;
    OnAir m_onAirBefore;
};

} // namespace

int
main(int argc, char* argv[])
{
    std::string scenario;
    std::string config;
    std::string model;
    std::string fading;
    std::string open;
    std::string output = "delivery.csv";
    Time duration = Seconds(10);
    double equipped = 1;
    bool spectrum = false;
    bool sparse = false;

    CommandLine cmd(__FILE__);
    cmd.AddValue("scenario", "A .sumocfg to start a server on; else one must be running", scenario);
    cmd.AddValue("config", "A settings file for that server", config);
    cmd.AddValue("model", "That server's model, or a Python file with your own", model);
    cmd.AddValue("fading", "That server's fading, such as doppler", fading);
    cmd.AddValue("address", "ns3::RoadwaveConnection::Address");
    cmd.AddValue("open", "A scenario of that server to open a run of", open);
    cmd.AddValue("begin", "ns3::RoadwaveConnection::Begin");
    cmd.AddValue("duration", "The time to simulate", duration);
    cmd.AddValue("equipped", "The share of vehicles with a radio", equipped);
    cmd.AddValue("spectrum", "Use a spectrum channel in place of Yans", spectrum);
    cmd.AddValue("sparse", "Deliver a frame only to the PHYs that can hear it", sparse);
    cmd.AddValue("output", "The CSV file to write, or - for standard output", output);
    cmd.Parse(argc, argv);
    const bool toFile = output != "-";
    NS_ABORT_MSG_IF(toFile && !std::ofstream(output, std::ios::app),
                    "Cannot write " << output << ": " << std::strerror(errno));

    RoadwaveHelper helper;
    if (!scenario.empty())
    {
        std::vector<std::string> arguments{scenario};
        if (!config.empty())
        {
            arguments.push_back("--config=" + config);
        }
        if (!model.empty())
        {
            arguments.push_back("--model=" + model);
        }
        if (!fading.empty())
        {
            arguments.push_back("--set=fading=" + fading);
        }
        helper.StartServer(arguments);
    }
    if (!open.empty())
    {
        helper.OpenRun({open});
    }

    DeliveryCount count;
    count.ForgetOldBeacons();
    const auto loss = CreateObject<RoadwavePropagationLossModel>();
    loss->TraceConnectWithoutContext("Link", MakeCallback(&DeliveryCount::Sent, &count));
    Ptr<SpectrumPropagationLossModel> spectrumLoss;
    if (spectrum && fading == "doppler")
    {
        // The spectrum model gives each band its own fading, so the scalar model must add none.
        spectrumLoss = CreateObject<RoadwaveSpectrumPropagationLossModel>();
        loss->SetAttribute("Fading", BooleanValue(false));
    }
    BeaconNetwork network(loss, spectrum, sparse, spectrumLoss);
    network.onBeacon = [&](uint32_t tx, uint32_t rx) { count.Received(tx, rx); };

    helper.SetEquippedShare(equipped);
    helper.SetDepartureCallback([&](Ptr<Node> node) { network.Start(node); });
    helper.SetArrivalCallback([&](Ptr<Node> node) { network.Stop(node); });
    helper.FollowScenario();

    Simulator::Stop(duration);
    Simulator::Run();
    std::cerr << NodeList::GetNNodes() << " nodes took part. Writing "
              << (toFile ? output : "to standard output") << std::endl;
    Simulator::Destroy();

    std::ofstream file;
    if (toFile)
    {
        file.open(output);
    }
    std::ostream& stream = toFile ? file : std::cout;
    count.Write(stream);
    NS_ABORT_MSG_UNLESS(stream.flush(), "Cannot write " << output << ": " << std::strerror(errno));
    return 0;
}
