// Prints what Simu5G's PHYs are told of a link: its direction, its ends, the time, the transmit power, the carrier, and
// the SINR or the received power of each resource block that counts.

#include <iomanip>

#include "simu5g_roadwave/RoadwaveChannelModel.h"

namespace simu5g {

template<typename Base>
class Probe : public Base
{
    std::vector<double> getSINR(LteAirFrame *frame, UserControlInfo *info) override
    {
        // The ends are found without the plugin's code. This node receives a frame, but feedback can measure either direction.
        const MacNodeId self = this->phy_->getMacNodeId();
        const MacNodeId other = info->getSourceId();
        const bool sends = info->getFrameType() == FEEDBACKPKT && info->getDirection() == DL;
        return print(info->getDirection() == DL ? "DL" : "UL", sends ? self : other, sends ? other : self, info->getTxPower(), *info, Base::getSINR(frame, info));
    }

    std::vector<double> getRSRP(LteAirFrame *frame, UserControlInfo *info) override
    {
        return print("cell", info->getSourceId(), this->phy_->getMacNodeId(), info->getTxPower(), *info, Base::getRSRP(frame, info));
    }

    using Base::getSINR_D2D;
    std::vector<double> getSINR_D2D(LteAirFrame *frame, UserControlInfo *info, MacNodeId peer, inet::Coord place, MacNodeId cell) override
    {
        return print("SL", info->getSourceId(), peer, info->getD2dTxPower(), *info, Base::getSINR_D2D(frame, info, peer, place, cell));
    }

    std::vector<double> getRSRP_D2D(LteAirFrame *frame, UserControlInfo *info, MacNodeId peer, inet::Coord place) override
    {
        return print("multicast", info->getSourceId(), peer, info->getD2dTxPower(), *info, Base::getRSRP_D2D(frame, info, peer, place));
    }

    std::vector<double> print(const char *kind, MacNodeId sender, MacNodeId receiver, double power_dbm, const UserControlInfo& info, std::vector<double> levels)
    {
        if (!this->binder_->nodeExists(sender))
            return levels;
        std::cout << std::setprecision(12) << "\nlink " << kind << ' ' << this->getNodeId(sender) << ' ' << this->getNodeId(receiver) << ' '
                  << omnetpp::simTime() << ' ' << power_dbm << ' ' << this->carrierFrequencyHz_;
        RbMap granted = info.getGrantedBlocks();
        for (size_t block = 0; block < levels.size(); block++)
            std::cout << ' ' << (info.getFrameType() != DATAPKT || granted[MACRO][block] ? levels[block] : NAN);
        std::cout << std::endl;
        return levels;
    }
};

class ProbeNr : public Probe<RoadwaveNrChannelModel> {};
class ProbeLte : public Probe<RoadwaveLteChannelModel> {};

Define_Module(ProbeNr);
Define_Module(ProbeLte);

} // namespace simu5g
