<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true">
<model id="bursty_gene" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>A protein that is made in bursts of geometric size. Its steady state is negative binomial, with a Fano factor of 1 + b.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p>
<p>COPASI does not draw a random yield anew at each firing, so it gets the noise of this network wrong. RoadRunner's Gillespie solver (Tellurium) runs it rightly, and the moment export runs in both.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="A protein that is made in bursts of geometric size. Its steady state is negative binomial, with a Fano factor of 1 + b."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="Protein" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="k_burst" value="2.0" constant="true"/>
<parameter id="b" value="8.0" constant="true"/>
<parameter id="k_decay" value="0.5" constant="true"/>
</listOfParameters>
<listOfRules>
<assignmentRule variable="burst_Protein_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><floor/><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/exponential">exponential</csymbol><apply><ln/><apply><plus/><apply><divide/><cn>1.0</cn><ci>b</ci></apply><cn>1.0</cn></apply></apply></apply></apply></math></assignmentRule>
</listOfRules>
<listOfReactions>
<reaction id="burst" reversible="false" fast="false">
  <listOfProducts><speciesReference id="burst_Protein_yield" species="Protein" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k_burst</ci></math></kineticLaw></reaction>
<reaction id="decay" reversible="false" fast="false">
  <listOfReactants><speciesReference species="Protein" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_decay</ci><ci>Protein</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="burst" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_Protein" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="decay" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
