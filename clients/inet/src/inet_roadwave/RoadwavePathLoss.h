#pragma once

#include "inet/physicallayer/wireless/common/contract/packetlevel/IPathLoss.h"
#include "inet/physicallayer/wireless/common/contract/packetlevel/IRadioMedium.h"

#include "roadwave_omnetpp/Channel.h"
#include "roadwave_omnetpp/LinkCounts.h"

namespace inet {
namespace physicallayer {

/**
 * See the NED file.
 */
class RoadwavePathLoss : public cModule, public IPathLoss, public cListener
{
  public:
    /** The medium's, for one of Roadwave's analog models. */
    static RoadwavePathLoss *of(cModule *analogModel);

    /** The share of a transmission's power that reaches a radio, without the antennas' gains. */
    double computeGain(const IRadio *receiver, const ITransmission *transmission, Hz carrier);
    /** The same at each of these frequencies. There is only one value if they do not differ. */
    std::vector<double> computeGains(const IRadio *receiver, const ITransmission *transmission, Hz carrier, const std::vector<double>& frequencies_hz);

    /** The SUMO id or the station's name of the radio with this id. */
    const std::string& getNodeId(int radioId) const { return channel->getNodeId(radioId); }

    virtual double computePathLoss(const ITransmission *transmission, const IArrival *arrival) const override;
    virtual double computePathLoss(mps propagationSpeed, Hz frequency, m distance) const override;
    virtual m computeRange(mps propagationSpeed, Hz frequency, double loss) const override;
    virtual std::ostream& printToStream(std::ostream& stream, int level, int evFlags = 0) const override { return stream << "RoadwavePathLoss"; }

  protected:
    virtual int numInitStages() const override { return NUM_INIT_STAGES; }
    virtual void initialize(int stage) override;
    using cListener::finish;
    virtual void finish() override;
    using cListener::receiveSignal;
    virtual void receiveSignal(cComponent *source, simsignal_t signal, cObject *object, cObject *details) override;

  private:
    void checkMedium() const;
    void join(const IRadio *radio);

    std::unique_ptr<roadwave_omnetpp::Channel> channel;
    roadwave_omnetpp::LinkCounts frames;
    bool isScalar = true;
    bool fading = true;
    double defaultHeight_m = NaN;
};

} // namespace physicallayer
} // namespace inet
