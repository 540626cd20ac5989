// LTE cells on masts serve SUMO's vehicles over Roadwave's channel. Writes each vehicle's RSRP and
// SINR ten times a second, as CSV on standard output.

#include "ns3/core-module.h"
#include "ns3/lte-module.h"
#include "ns3/mobility-module.h"
#include "ns3/roadwave-module.h"

#include <iomanip>
#include <sstream>

using namespace ns3;

namespace
{

/** @param list the positions of the antennas, as "x,y,height;x,y,height" */
NodeContainer
MakeMasts(const std::string& list, RoadwaveHelper& helper)
{
    NodeContainer masts;
    std::istringstream entries(list);
    for (std::string entry; std::getline(entries, entry, ';');)
    {
        Vector antenna;
        const int count =
            std::sscanf(entry.c_str(), "%lf,%lf,%lf", &antenna.x, &antenna.y, &antenna.z);
        NS_ABORT_MSG_IF(count != 3, "--masts: '" << entry << "' is not x,y,height");
        masts.Add(helper.AddStation("mast" + std::to_string(masts.GetN() + 1), antenna));
    }
    return masts;
}

/** @return the cell with the highest mean gain. In a town, it is often not the nearest cell. */
Ptr<NetDevice>
StrongestCell(const NetDeviceContainer& cells, Ptr<Node> vehicle, double downlinkHz)
{
    const auto gainDb = [&](Ptr<NetDevice> cell) {
        const auto mast = cell->GetNode()->GetObject<RoadwaveRadio>();
        const auto modem = vehicle->GetObject<RoadwaveRadio>();
        const auto packet = mast->CalcRxPower(*modem, /* txPowerDbm */ 0, downlinkHz);
        return packet ? packet->mean_power_dbm : -INFINITY;
    };
    return *std::max_element(cells.Begin(), cells.End(), [&](auto a, auto b) {
        return gainDb(a) < gainDb(b);
    });
}

void
Report(Ptr<RoadwaveRadio> radio, uint16_t cell, uint16_t, double rsrpW, double sinr, uint8_t)
{
    if (radio->IsActive())
    {
        std::cout << radio->GetConnection()->GetScenarioTime().GetSeconds() << ',' << radio->GetId()
                  << ",mast" << cell << ',' << 10 * std::log10(rsrpW) + 30 << ','
                  << 10 * std::log10(sinr) << '\n';
    }
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string scenario;
    std::string model = "beams";
    std::string masts = "200,200,30;600,400,30";
    Time duration = Seconds(2);
    double equipped = 0.2;

    Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(320));
    Config::SetDefault("ns3::LteUePhy::RsrpSinrSamplePeriod", UintegerValue(100));
    // Without a core network, a vehicle could not connect again after a radio link failure.
    Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
    CommandLine cmd(__FILE__);
    cmd.AddValue("scenario", "A .sumocfg to start a server on; else one must be running", scenario);
    cmd.AddValue("model", "That server's model", model);
    cmd.AddValue("address", "ns3::RoadwaveConnection::Address");
    cmd.AddValue("begin", "ns3::RoadwaveConnection::Begin");
    cmd.AddValue("masts", "The antennas, as x,y,height;x,y,height", masts);
    cmd.AddValue("duration", "The time to simulate", duration);
    cmd.AddValue("equipped", "The share of vehicles with a modem", equipped);
    cmd.Parse(argc, argv);

    RoadwaveHelper helper;
    if (!scenario.empty())
    {
        helper.StartServer({scenario, "--model=" + model});
    }
    const auto lte = CreateObject<LteHelper>();
    lte->SetAttribute("PathlossModel", StringValue("ns3::RoadwavePropagationLossModel"));
    const NetDeviceContainer cells = lte->InstallEnbDevice(MakeMasts(masts, helper));
    NS_ABORT_MSG_IF(cells.GetN() == 0, "--masts names none");
    const double downlinkHz = LteSpectrumValueHelper::GetCarrierFrequency(
        DynamicCast<LteEnbNetDevice>(cells.Get(0))->GetDlEarfcn());

    helper.SetEquippedShare(equipped);
    helper.SetDepartureCallback([&](Ptr<Node> vehicle) {
        const auto modem = DynamicCast<LteUeNetDevice>(lte->InstallUeDevice(vehicle).Get(0));
        lte->Attach(modem, StrongestCell(cells, vehicle, downlinkHz));
        modem->GetPhy()->TraceConnectWithoutContext(
            "ReportCurrentCellRsrpSinr",
            MakeBoundCallback(&Report, vehicle->GetObject<RoadwaveRadio>()));
    });
    helper.FollowScenario();

    std::cout << std::setprecision(12) << "t,vehicle,cell,rsrp_dbm,sinr_db\n";
    Simulator::Stop(duration);
    Simulator::Run();
    Simulator::Destroy();
    return 0;
}
