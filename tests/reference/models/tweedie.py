from assess import Model, Number, Parameter, Table, Tweedie


class Amounts(Model):
    tables = {"obs": Table({"i": Number(), "y": Number(minimum=0)})}

    def parameters(self):
        return {"mu": Parameter(1.1), "phi": Parameter(1.1), "p": Parameter(1.1)}

    def evaluate(self, p, out):
        out.observe("y", self.data["obs"]["y"], Tweedie(p["mu"], p["phi"], p["p"]))
